//! Which child on one side goes with which on the other.

use cbor::Item;
use similar::{Algorithm, capture_diff_slices};
use std::collections::{HashMap, VecDeque};
use std::hash::Hash;

/// Aligning two lists takes up to the square of their length. Past this, over a whole comparison, they go by position.
const MOST_WORK: usize = 1 << 25;

/// Positions on the first side and on the second. One that is absent was added or removed.
pub(crate) type Pair = (Option<usize>, Option<usize>);

/// An item of each side, or of one side alone.
pub(crate) type Items<'a> = [Option<Item<'a>>; 2];

pub(crate) fn pick<'a>(items: &[Vec<Item<'a>>; 2], (first, second): Pair) -> Items<'a> {
    [first.map(|at| items[0][at]), second.map(|at| items[1][at])]
}

pub(crate) fn by_position(
    mut first: impl Iterator<Item = usize>,
    mut second: impl Iterator<Item = usize>,
) -> impl Iterator<Item = Pair> {
    std::iter::from_fn(move || Some((first.next(), second.next())).filter(|pair| *pair != (None, None)))
}

/// Equal identities go together wherever they stand, and repeats in their order.
pub(crate) fn by_identity<Identity: Copy + Eq + Hash>(first: &[Identity], second: &[Identity]) -> Vec<Pair> {
    let mut places: HashMap<Identity, VecDeque<usize>> = HashMap::new();
    second.iter().enumerate().for_each(|(position, digest)| places.entry(*digest).or_default().push_back(position));
    let mut pairs = Vec::from_iter(
        first.iter().enumerate().map(|(at, digest)| (Some(at), places.get_mut(digest).and_then(VecDeque::pop_front))),
    );
    let mut added = Vec::from_iter(places.into_values().flatten());
    added.sort_unstable();
    pairs.extend(added.into_iter().map(|position| (None, Some(position))));
    pairs
}

/// Whether the items that both sides have stand in another order.
pub(crate) fn is_reordered(pairs: &[Pair]) -> bool {
    !pairs.iter().filter_map(|(first, second)| first.and(*second)).is_sorted()
}

/// One that was removed and one that was added are taken for one that has changed.
pub(crate) fn with_leftovers_paired(pairs: Vec<Pair>) -> Vec<Pair> {
    let (mut matched, left): (Vec<_>, Vec<_>) =
        pairs.into_iter().partition(|(first, second)| first.and(*second).is_some());
    matched.extend(by_position(left.iter().filter_map(|pair| pair.0), left.iter().filter_map(|pair| pair.1)));
    matched
}

#[derive(Default)]
pub(crate) struct Aligner {
    work: usize,
}

impl Aligner {
    /// For the digests of lists whose order matters, so that one item put in does not change all that follow.
    pub fn in_order(&mut self, first: &[u64], second: &[u64]) -> Vec<Pair> {
        let same = |(a, b): &(&u64, &u64)| a == b;
        let start = first.iter().zip(second).take_while(same).count();
        let tail = first[start..].iter().rev().zip(second[start..].iter().rev()).take_while(same).count();
        let (first_end, second_end) = (first.len() - tail, second.len() - tail);
        let work = (first_end + second_end - 2 * start).saturating_pow(2);

        let mut pairs = Vec::from_iter(by_position(0..start, 0..start));
        if work > MOST_WORK - self.work {
            pairs.extend(by_position(start..first_end, start..second_end));
        } else {
            self.work += work;
            for step in capture_diff_slices(Algorithm::Myers, &first[start..first_end], &second[start..second_end]) {
                pairs.extend(by_position(step.old_range().map(|at| start + at), step.new_range().map(|at| start + at)));
            }
        }
        pairs.extend(by_position(first_end..first.len(), second_end..second.len()));
        pairs
    }
}
