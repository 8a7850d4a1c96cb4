//! Comparing two documents by path. Each difference is of one kind, and says which hashes it moves.

mod forms;
mod walk;

use crate::document::{Document, Shown};
use crate::shape::{Moves, moves};
use crate::view::derived;
use cbor::{Item, Kind};
use error::{Result, error};
use keyfile::any::Content;
use keyfile::envelope::inside_byte_string;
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
        let body =
            self.tree.items().take(2).find(|item| self.labels[item.index].own_moves & moves::TRANSACTION_ID != 0)?;
        derived(body, &self.labels[body.index]).map(|(_, id)| id)
    }

    fn size(&self) -> usize {
        self.tree.root().map_or(0, |root| root.raw().len())
    }
}

/// `staying` are those that the two are seen to have in common.
fn describe(sides: &[Shown; 2], staying: Moves, found: Found) -> Difference {
    let Found { change, items, moves: inside } = found;
    let mut moved = inside & !staying;
    let [first, second] = [0, 1].map(|side| items[side].map(|item| sides[side].side_of(item)));
    let keeps_length = first.as_ref().map(|side| side.length) == second.as_ref().map(|side| side.length);
    if keeps_length || matches!(change, Change::MapOrder | Change::DataMapOrder | Change::SetOrder) {
        moved &= !moves::FEE;
    }
    if change == Change::Changed && inside & moves::PRICE != 0 {
        moved |= moves::FEE;
    }
    let (class, kind) = change.names();
    Difference {
        class,
        kind,
        path: (0..2).find_map(|side| Some(sides[side].path_of(items[side]?))).unwrap_or_default(),
        first,
        second,
        moves: (0..).zip(moves::NAMES).filter(|(bit, _)| moved >> bit & 1 == 1).map(|(_, name)| name).collect(),
    }
}

/// A key is the same key with its CBOR head and without.
fn secret_of(document: &Document) -> &[u8] {
    let is_cbor = matches!(document.file.content, Content::Cbor);
    is_cbor.then(|| inside_byte_string(&document.file.payload)).flatten().unwrap_or(&document.file.payload)
}

fn compare_hidden(documents: [&Document; 2]) -> Comparison {
    let is_same: bool = secret_of(documents[0]).ct_eq(secret_of(documents[1])).into();
    let (class, kind) = Change::Changed.names();
    let difference = Difference { class, kind, path: String::new(), first: None, second: None, moves: Vec::new() };
    Comparison {
        differences: Vec::from_iter((!is_same).then_some(difference)),
        is_hidden: true,
        ..Comparison::default()
    }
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
    let (found, is_cut) = Walk::new(&sides).run();
    let ids = sides[0].transaction_id().zip(sides[1].transaction_id());
    let staying_id =
        if ids.as_ref().is_some_and(|(first, second)| first == second) { moves::TRANSACTION_ID } else { 0 };
    let staying_fee = if sides[0].size() == sides[1].size() { moves::FEE } else { 0 };
    Ok(Comparison {
        differences: found.into_iter().map(|found| describe(&sides, staying_id | staying_fee, found)).collect(),
        is_cut,
        is_hidden: false,
        transaction_ids: ids.map(Into::into),
    })
}
