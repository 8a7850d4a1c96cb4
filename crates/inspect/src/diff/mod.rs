//! Comparing two documents by path. Each difference is of one kind, and says which hashes it moves.

mod effects;
mod walk;

use crate::derived::derived;
use crate::detect;
use crate::document::{Document, Shown, plutus_language};
use crate::shape::{Moves, moves};
use cbor::{Item, Kind};
use effects::Effects;
use error::{Result, error};
use keyfile::any::Content;
use keyfile::envelope::inside_byte_string;
use ledger::script_file::inside_one_layer;
use subtle::ConstantTimeEq;
use walk::{Change, Found, Walk};

const MAX_PATH_BYTES: usize = 1024;

pub struct Side {
    pub offset: usize,
    pub length: usize,
    pub notation: String,
}

pub struct Difference {
    pub class: &'static str,
    pub kind: &'static str,
    /// Empty for the whole.
    pub path: String,
    pub first: Option<Side>,
    pub second: Option<Side>,
    pub moves: Vec<&'static str>,
}

#[derive(Default)]
pub struct Comparison {
    pub differences: Vec<Difference>,
    /// Whether there are more than are listed.
    pub is_cut: bool,
    /// Whether either is or may be a secret. Then nothing says where they differ.
    pub is_hidden: bool,
    /// Of each, if both are transactions.
    pub transaction_ids: Option<[String; 2]>,
}

impl Shown<'_> {
    /// Such as `body.outputs[1].amount`. Tags and embedding add nothing to it.
    fn path_of(&self, item: Item) -> String {
        let mut steps = Vec::new();
        for child in std::iter::successors(Some(item), |it| it.parent()) {
            let Some(parent) = child.parent() else { break };
            let position = self.labels[child.index].position as usize;
            let entry = parent.of_kind(Kind::Map).and_then(|map| map.entries().nth(position / 2));
            // A key goes by the name of its value.
            let name = self.labels[entry.map_or(child, |(_, value)| value).index].name;
            steps.extend(match (name, entry, parent.kind()) {
                (Some(name), ..) => Some(format!(".{name}")),
                (_, Some((key, _)), _) => Some(format!("[{}]", self.short_notation(key))),
                (.., Kind::List) => Some(format!("[{position}]")),
                _ => None,
            });
        }
        let mut path = String::new();
        for step in steps.iter().rev() {
            if path.len() > MAX_PATH_BYTES {
                return path + "...";
            }
            path.push_str(if path.is_empty() { step.trim_start_matches('.') } else { step });
        }
        path
    }

    fn side_of(&self, item: Item) -> Side {
        Side {
            offset: self.offset_of(item),
            length: item.raw().len() - self.added_head,
            notation: self.short_notation(item),
        }
    }

    fn transaction_id(&self) -> Option<String> {
        let body = self.body()?;
        derived(body, &self.labels[body.index]).map(|(_, id)| id)
    }
}

fn difference(change: Change, path: String, [first, second]: [Option<Side>; 2], moved: Moves) -> Difference {
    let (class, kind) = change.names();
    let moves = (0..).zip(moves::NAMES).filter(|(bit, _)| moved >> bit & 1 == 1).map(|(_, name)| name).collect();
    Difference { class, kind, path, first, second, moves }
}

fn describe(sides: &[Shown; 2], effects: &Effects, found: &Found) -> Difference {
    let path = (0..2).find_map(|side| Some(sides[side].path_of(found.items[side]?))).unwrap_or_default();
    let places = [0, 1].map(|side| found.items[side].map(|item| sides[side].side_of(item)));
    difference(found.change, path, places, effects.of(found))
}

/// A script's language goes into its hash, and only the `type` of its envelope says it.
fn other_language(documents: [&Document; 2]) -> Option<Difference> {
    let [first, second] = documents.map(|document| plutus_language(&document.file));
    let side = |language| Some(Side { offset: 0, length: 0, notation: format!("\"PlutusScriptV{language}\"") });
    let languages = [first?, second?];
    (first != second).then(|| difference(Change::Changed, "type".into(), languages.map(side), moves::SCRIPT_HASH))
}

/// One Plutus program under more layers of CBOR on one side than on the other.
fn other_layers(documents: [&Document; 2], sides: &[Shown; 2]) -> Option<Difference> {
    if sides.iter().any(|side| side.kind != detect::Kind::PlutusScript) {
        return None;
    }
    let [first, second] = documents.map(|document| &document.file.payload[..]);
    let is_inside = |inner: &[u8], outer: &[u8]| {
        let once = inside_one_layer(outer);
        once == Some(inner) || once.and_then(inside_one_layer) == Some(inner)
    };
    let places = sides.each_ref().map(|side| side.tree.root().map(|root| side.side_of(root)));
    (is_inside(first, second) || is_inside(second, first))
        .then(|| difference(Change::Wrapping, String::new(), places, moves::SCRIPT_HASH))
}

/// A key is the same key with its CBOR head and without.
fn secret_of(document: &Document) -> &[u8] {
    let is_cbor = matches!(document.file.content, Content::Cbor);
    is_cbor.then(|| inside_byte_string(&document.file.payload)).flatten().unwrap_or(&document.file.payload)
}

fn compare_hidden(documents: [&Document; 2]) -> Comparison {
    let is_same: bool = secret_of(documents[0]).ct_eq(secret_of(documents[1])).into();
    let changed = difference(Change::Changed, String::new(), [None, None], 0);
    Comparison { differences: Vec::from_iter((!is_same).then_some(changed)), is_hidden: true, ..Comparison::default() }
}

/// `names` are for errors.
pub fn compare(documents: [&Document; 2], names: [&str; 2]) -> Result<Comparison> {
    let [first, second] = [0, 1].map(|side| {
        let shown = documents[side].shown().map_err(|cause| cause.context(names[side]))?;
        match documents[side].damage(shown.as_ref()) {
            Some((Some(offset), cause)) => {
                Err(error!(InvalidCbor, "{} is damaged: at byte {offset}, {cause}", names[side]))
            }
            Some((None, cause)) => Err(error!(InvalidCbor, "{} is damaged: {cause}", names[side])),
            None => Ok(shown),
        }
    });
    let (Some(first), Some(second)) = (first?, second?) else { return Ok(compare_hidden(documents)) };
    let sides = [first, second];
    let mut differences = Vec::from_iter(other_language(documents));
    if let Some(layers) = other_layers(documents, &sides) {
        differences.push(layers);
        return Ok(Comparison { differences, ..Comparison::default() });
    }
    let (found, is_cut) = Walk::new(&sides).run();
    let effects = Effects::new(&sides);
    differences.extend(found.iter().map(|found| describe(&sides, &effects, found)));
    let transaction_ids = sides[0].transaction_id().zip(sides[1].transaction_id()).map(Into::into);
    Ok(Comparison { differences, is_cut, is_hidden: false, transaction_ids })
}
