//! A document as rows for people: one for each item, each before its children.

use crate::derived::derived;
use crate::detect;
use crate::document::{Document, Shown};
use crate::facts::{Facts, facts_of};
use crate::notation::{HIDDEN, Notation, integer_of, width_mark};
use crate::shape::Meaning;
use cbor::{Item, Kind};
use error::Result;
use std::ops::Range;

/// Whoever prints the tree, or turns it into JSON, recurses. So the depth that they get is bounded.
const MAX_SHOWN_DEPTH: u32 = 64;
pub const MAX_SHOWN_ITEMS: usize = 100_000;
const SHORT_NOTATION_BYTES: usize = 140;
/// Every byte of the largest input could take this many.
const WHOLE_NOTATION_BYTES: usize = 32 << 20;

pub enum Value {
    /// In decimal.
    Integer(String),
    Bytes(Vec<u8>),
    Text(String),
    Float(f64),
}

pub struct Row {
    pub depth: u32,
    pub name: Option<&'static str>,
    pub kind: &'static str,
    pub offset: usize,
    pub length: usize,
    pub head_length: usize,
    /// Of a leaf, cut short. Of any other item, only its head.
    pub notation: String,
    pub value: Option<Value>,
    /// What it is, and its text.
    pub derived: Option<(&'static str, String)>,
    pub is_slot: bool,
    /// Whether some of its children are left out, for the limits.
    pub is_cut: bool,
}

#[derive(Default)]
pub struct View {
    /// `None` if it is hidden.
    pub kind: Option<detect::Kind>,
    pub rows: Vec<Row>,
    /// The first item, if all of it is whole and shown.
    pub cbor: Option<Vec<u8>>,
    /// Where in that a transaction is, without its wrapper.
    pub transaction: Option<Range<usize>>,
    pub facts: Facts,
    pub notation: Option<String>,
    pub hidden_items: usize,
    /// With its offset, if it is in the CBOR.
    pub damage: Option<(Option<usize>, String)>,
}

fn kind_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Unsigned | Kind::Negative => "integer",
        Kind::Bytes => "bytes",
        Kind::Text => "text",
        Kind::List => "list",
        Kind::Map => "map",
        Kind::Tag => "tag",
        Kind::Simple => "simple",
        Kind::Float => "float",
    }
}

/// Such as `list of 3`, `map_0 of 2`, `list_ of 5` or `tag 258`.
pub(crate) fn head_text(item: Item) -> String {
    let (name, mark) = (kind_name(item.kind()), width_mark(item));
    let count = match item.kind() {
        Kind::Tag => return format!("{name}{mark} {}", item.argument()),
        _ if !item.is_indefinite() => item.argument() as usize,
        Kind::Map => item.entries().count(),
        Kind::List => item.children().count(),
        _ => item.contents().len(),
    };
    format!("{name}{mark} of {count}")
}

/// A string that has chunks or embedded CBOR gets no value of its own, since its children's rows show it.
fn value_of(item: Item) -> Option<Value> {
    match item.kind() {
        Kind::Unsigned | Kind::Negative => integer_of(item).map(|number| Value::Integer(number.to_string())),
        Kind::Tag => Some(Value::Integer(item.argument().to_string())),
        _ if item.child(0).is_some() => None,
        Kind::Bytes => Some(Value::Bytes(item.contents().into())),
        Kind::Text => Some(Value::Text(String::from_utf8_lossy(&item.contents()).into())),
        _ => item.float().map(Value::Float),
    }
}

impl Shown<'_> {
    pub fn short_notation(&self, item: Item) -> String {
        Notation { hidden: &self.hidden, limit: SHORT_NOTATION_BYTES, is_ascii_only: false }.of(item)
    }

    pub fn offset_of(&self, item: Item) -> usize {
        item.span().start.saturating_sub(self.added_head)
    }

    fn row_of(&self, item: Item) -> Row {
        let label = &self.labels[item.index];
        let is_hidden = self.hidden[item.index];
        let has_children = item.child(0).is_some() || matches!(item.kind(), Kind::List | Kind::Map | Kind::Tag);
        let notation = match (is_hidden, has_children) {
            (true, _) if item.is_string() => format!("{} {HIDDEN}", head_text(item)),
            (false, true) => head_text(item),
            _ => self.short_notation(item),
        };
        Row {
            depth: label.depth,
            name: label.name,
            kind: kind_name(item.kind()),
            offset: self.offset_of(item),
            length: item.raw().len() - self.added_head,
            head_length: item.head_length() - self.added_head,
            notation,
            value: if is_hidden { None } else { value_of(item) },
            derived: if is_hidden { None } else { derived(item, label) },
            is_slot: label.meaning() == Some(Meaning::Slot),
            is_cut: false,
        }
    }

    fn rows(&self, most: usize) -> Vec<Row> {
        let mut rows: Vec<Row> = Vec::new();
        // The row of the latest item at each depth.
        let mut ancestors: Vec<usize> = Vec::new();
        for item in self.tree.items().filter(|item| !item.parent().is_some_and(|parent| self.hidden[parent.index])) {
            let depth = self.labels[item.index].depth;
            ancestors.truncate(depth as usize);
            if depth <= MAX_SHOWN_DEPTH && rows.len() < most {
                ancestors.push(rows.len());
                rows.push(self.row_of(item));
            } else if let Some(&parent) = ancestors.last() {
                rows[parent].is_cut = true;
            }
        }
        rows
    }
}

impl Document {
    pub fn view(&self) -> Result<View> {
        self.view_of_at_most(MAX_SHOWN_ITEMS)
    }

    /// For the entries of one file, which share the limit on rows.
    pub fn view_of_at_most(&self, most_rows: usize) -> Result<View> {
        let shown = self.shown()?;
        let damage = self.damage(shown.as_ref());
        let Some(shown) = shown else {
            return Ok(View { damage, ..View::default() });
        };
        let hidden_items = shown.hidden.iter().filter(|is_hidden| **is_hidden).count();
        let root = shown.tree.root().filter(|_| damage.is_none());
        let whole = Notation { hidden: &shown.hidden, limit: WHOLE_NOTATION_BYTES, is_ascii_only: true };
        Ok(View {
            kind: Some(shown.kind),
            rows: shown.rows(most_rows),
            transaction: shown.transaction().map(Item::span),
            facts: facts_of(&self.file, &shown),
            cbor: shown.tree.root().filter(|root| root.is_whole() && hidden_items == 0).map(|root| root.raw().to_vec()),
            notation: root.map(|root| whole.of(root)),
            hidden_items,
            damage,
        })
    }
}
