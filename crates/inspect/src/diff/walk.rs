//! Going down two trees together. Subtrees whose bytes are equal are skipped, and any that differ give a difference.

use crate::align::{Aligner, Items, Pair, by_identity, by_position, is_reordered, pick, with_leftovers_paired};
use crate::document::Shown;
use crate::forms::matched_parts;
use crate::labels::Label;
use crate::notation::integer_of;
use crate::shape::{Form, Moves, Shape, moves};
use crate::value::{Digest, digest_of, digests_of};
use cbor::{Item, Kind, tag};

const MAX_DIFFERENCES: usize = 1000;
/// Each level compares all the bytes below it, so a deeper difference is reported here, as a whole.
const MAX_DEPTH: u32 = 256;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Change {
    Changed,
    Added,
    Removed,
    DataMapOrder,
    HeadWidth,
    IndefiniteLength,
    StringChunks,
    MapOrder,
    SetTag,
    FloatWidth,
    Bignum,
    DeepEncoding,
    Form(Form),
    SetOrder,
    Wrapping,
}

impl Change {
    /// Its class and its kind.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Changed => ("value", "changed"),
            Self::Added => ("value", "added"),
            Self::Removed => ("value", "removed"),
            Self::DataMapOrder => ("value", "mapOrder"),
            Self::HeadWidth => ("encoding", "headWidth"),
            Self::IndefiniteLength => ("encoding", "indefiniteLength"),
            Self::StringChunks => ("encoding", "stringChunks"),
            Self::MapOrder => ("encoding", "mapOrder"),
            Self::SetTag => ("encoding", "setTag"),
            Self::FloatWidth => ("encoding", "floatWidth"),
            Self::Bignum => ("encoding", "bignum"),
            Self::DeepEncoding => ("encoding", "deep"),
            Self::Form(Form::Output) => ("form", "output"),
            Self::Form(Form::Redeemers) => ("form", "redeemers"),
            Self::Form(Form::Amount) => ("form", "amount"),
            Self::Form(Form::AuxiliaryData) => ("form", "auxiliaryData"),
            Self::Form(Form::Constructor) => ("form", "constructor"),
            Self::Wrapping => ("form", "wrapping"),
            Self::SetOrder => ("form", "setOrder"),
        }
    }
}

pub(super) struct Found<'a> {
    pub change: Change,
    pub items: Items<'a>,
    pub moves: Moves,
}

pub(super) struct Walk<'a> {
    sides: &'a [Shown<'a>; 2],
    digests: [Vec<Digest>; 2],
    aligner: Aligner,
    /// Still to be compared, the next one last.
    pending: Vec<Items<'a>>,
    found: Vec<Found<'a>>,
}

fn is_embedding(item: Item) -> bool {
    item.kind() == Kind::Bytes && !item.is_indefinite() && item.child(0).is_some()
}

impl<'a> Walk<'a> {
    pub fn new(sides: &'a [Shown<'a>; 2]) -> Self {
        let digests = sides.each_ref().map(digests_of);
        let mut walk = Self { sides, digests, aligner: Aligner::default(), pending: Vec::new(), found: Vec::new() };
        let roots = sides.each_ref().map(|side| side.tree.root());
        match sides.each_ref().map(Shown::transaction) {
            // Each wrapper is one more level, so two transactions at one depth are wrapped alike.
            [Some(first), Some(second)] if walk.label(0, first).depth != walk.label(1, second).depth => {
                walk.report(Change::Wrapping, roots);
                walk.queue([[Some(first), Some(second)]]);
            }
            _ => walk.queue([roots]),
        }
        walk
    }

    /// Also says whether there are more.
    pub fn run(mut self) -> (Vec<Found<'a>>, bool) {
        while let Some(items) = self.pending.pop().filter(|_| self.found.len() <= MAX_DIFFERENCES) {
            match items {
                [Some(first), Some(second)] if first.raw() == second.raw() => {}
                [Some(first), Some(second)] => self.compare([first, second]),
                [Some(_), None] => self.report(Change::Removed, items),
                [None, _] => self.report(Change::Added, items),
            }
        }
        let is_cut = self.found.len() > MAX_DIFFERENCES;
        self.found.truncate(MAX_DIFFERENCES);
        (self.found, is_cut)
    }

    fn label(&self, side: usize, item: Item) -> &'a Label {
        &self.sides[side].labels[item.index]
    }

    fn digest(&self, side: usize, item: Item) -> Digest {
        self.digests[side][item.index]
    }

    fn report(&mut self, change: Change, items: Items<'a>) {
        // A datum or a script that comes or goes has no hash that could move.
        const OF_ONE_ITEM: Moves = moves::DATUM_HASH | moves::SCRIPT_HASH | moves::TRANSACTION_ID;
        let labels = (0..2).filter_map(|side| Some(self.label(side, items[side]?)));
        let moves = labels.fold(0, |moves, label| {
            moves
                | match change {
                    Change::Added | Change::Removed => label.moves & !(label.own_moves & OF_ONE_ITEM),
                    Change::Changed => label.moves_of_value(),
                    _ => label.moves,
                }
        });
        self.found.push(Found { change, items, moves });
    }

    fn note(&mut self, change: Change, pair: [Item<'a>; 2]) {
        self.report(change, pair.map(Some));
    }

    fn queue(&mut self, pairs: impl IntoIterator<Item = Items<'a>>) {
        let start = self.pending.len();
        self.pending.extend(pairs);
        self.pending[start..].reverse();
    }

    /// The two differ in their bytes.
    fn compare(&mut self, pair @ [first, second]: [Item<'a>; 2]) {
        let labels = [self.label(0, first), self.label(1, second)];
        let has_set_tag = pair.map(|item| item.tagged(tag::SET).is_some());
        let form = labels[0].form.filter(|_| labels[0].form == labels[1].form);

        if labels[0].depth > MAX_DEPTH {
            let is_same = self.digest(0, first) == self.digest(1, second);
            self.note(if is_same { Change::DeepEncoding } else { Change::Changed }, pair);
        } else if labels.iter().all(|label| label.is_set()) && has_set_tag[0] != has_set_tag[1] {
            self.note(Change::SetTag, pair);
            self.queue([pair.map(|item| Some(item.without_set_tag()))]);
        } else if let [Some(a), Some(b)] = pair.map(integer_of) {
            let encoding =
                if pair.iter().any(|item| item.kind() == Kind::Tag) { Change::Bignum } else { Change::HeadWidth };
            self.note(if a == b { encoding } else { Change::Changed }, pair);
        } else if let Some((form, parts)) = form.and_then(|form| Some((form, matched_parts(form, pair)?))) {
            self.note(Change::Form(form), pair);
            self.queue(parts);
        } else if first.kind() != second.kind() {
            self.note(Change::Changed, pair);
        } else {
            self.compare_of_one_kind(pair);
        }
    }

    fn compare_of_one_kind(&mut self, pair @ [first, second]: [Item<'a>; 2]) {
        match first.kind() {
            Kind::List => self.compare_lists(pair),
            Kind::Map => self.compare_maps(pair),
            Kind::Tag if first.argument() == second.argument() => self.compare_wrappers(pair),
            Kind::Bytes if pair.into_iter().all(is_embedding) => self.compare_wrappers(pair),
            Kind::Bytes | Kind::Text if first.contents() == second.contents() => {
                let is_chunked = first.is_indefinite() || second.is_indefinite();
                self.note(if is_chunked { Change::StringChunks } else { Change::HeadWidth }, pair);
            }
            Kind::Float if first.float().map(f64::to_bits) == second.float().map(f64::to_bits) => {
                self.note(Change::FloatWidth, pair)
            }
            _ => self.note(Change::Changed, pair),
        }
    }

    /// A head that is wider only because there is more behind it is no difference of its own.
    fn compare_heads(&mut self, pair @ [first, second]: [Item<'a>; 2]) {
        if first.is_indefinite() != second.is_indefinite() {
            self.note(Change::IndefiniteLength, pair);
        } else if first.head_length() != second.head_length() && (first.is_wide() || second.is_wide()) {
            self.note(Change::HeadWidth, pair);
        }
    }

    fn compare_wrappers(&mut self, pair: [Item<'a>; 2]) {
        self.compare_heads(pair);
        self.queue([pair.map(|item| item.child(0))]);
    }

    fn digests_in(&self, items: &[Vec<Item>; 2]) -> [Vec<Digest>; 2] {
        [0, 1].map(|side| items[side].iter().map(|item| self.digest(side, *item)).collect())
    }

    fn names(&self, side: usize, record: Item) -> Vec<Digest> {
        record.children().map(|field| digest_of(self.label(side, field).name)).collect()
    }

    fn compare_lists(&mut self, pair: [Item<'a>; 2]) {
        self.compare_heads(pair);
        let children = pair.map(|list| Vec::from_iter(list.children()));
        let [first, second] = self.digests_in(&children);
        let pairs = match self.label(0, pair[0]).shape {
            // A later era's record may have a field more, in the middle.
            Shape::Record(_) if first.len() != second.len() => {
                by_identity(&self.names(0, pair[0]), &self.names(1, pair[1]))
            }
            Shape::Record(_) | Shape::Variants(_) => by_position(0..first.len(), 0..second.len()).collect(),
            Shape::Set(_) => {
                let pairs = by_identity(&first, &second);
                if is_reordered(&pairs) {
                    self.note(Change::SetOrder, pair);
                }
                with_leftovers_paired(pairs)
            }
            _ => self.aligner.in_order(&first, &second),
        };
        self.queue(pairs.into_iter().map(|pair| pick(&children, pair)));
    }

    fn compare_maps(&mut self, pair: [Item<'a>; 2]) {
        self.compare_heads(pair);
        let keys = pair.map(|map| Vec::from_iter(map.children().step_by(2)));
        let values = pair.map(|map| Vec::from_iter(map.children().skip(1).step_by(2)));
        let [first, second] = self.digests_in(&keys);
        let pairs = by_identity(&first, &second);
        if is_reordered(&pairs) {
            let is_data = matches!(self.label(0, pair[0]).shape, Shape::Data);
            self.note(if is_data { Change::DataMapOrder } else { Change::MapOrder }, pair);
        }
        // An entry that comes or goes is one difference, at its value.
        let both_keys = |pair: Pair| pair.0.and(pair.1).map(|_| pick(&keys, pair));
        self.queue(pairs.into_iter().flat_map(|pair| both_keys(pair).into_iter().chain([pick(&values, pair)])));
    }
}
