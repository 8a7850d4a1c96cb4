use crate::{Hash, LEAF_BYTES, Scheme, tree::side};
use batch::Workers;
use curve::Backend;
use error::Result;
use std::ops::Range;
use std::ptr;

/// Large, because a share's signatures under one key share a table and their inversions.
const SHARE_SIZES: Range<usize> = 256..8192;

#[derive(Clone, Copy)]
pub struct Claim<'a> {
    pub key: &'a Hash,
    pub evolution: u64,
    pub message: &'a [u8],
    pub signature: &'a [u8],
}

/// A claim whose path may be shared with others.
#[derive(Clone, Copy)]
pub struct SplitClaim<'a> {
    pub key: &'a Hash,
    pub evolution: u64,
    pub message: &'a [u8],
    pub leaf: &'a curve::Signature,
    pub path: &'a [u8],
}

impl<'a> Claim<'a> {
    fn split(&self) -> SplitClaim<'a> {
        let (leaf, path) = self.signature.split_first_chunk().unwrap_or((&[0; LEAF_BYTES], &[]));
        SplitClaim { key: self.key, evolution: self.evolution, message: self.message, leaf, path }
    }
}

impl<'a> SplitClaim<'a> {
    fn path(&self) -> &'a [Hash] {
        self.path.as_chunks().0
    }

    fn leaf_key(&self, scheme: Scheme) -> &'a Hash {
        &self.path()[if scheme.is_compact() { 0 } else { side(self.evolution, 0) }]
    }

    fn has_path_of(&self, other: &Self) -> bool {
        let has_same_bytes = || ptr::eq(self.path, other.path) || self.path == other.path;
        self.key == other.key && self.evolution == other.evolution && has_same_bytes()
    }
}

/// A signature of the wrong size, or at an evolution past the last, is invalid.
pub fn verify_all(backend: Backend, scheme: Scheme, claims: &[Claim]) -> Vec<bool> {
    verify_split(backend, scheme, &Vec::from_iter(claims.iter().map(Claim::split)))
}

fn verify_split(backend: Backend, scheme: Scheme, claims: &[SplitClaim]) -> Vec<bool> {
    let is_in_range = |claim: &SplitClaim| {
        LEAF_BYTES + claim.path.len() == scheme.signature_size() && claim.evolution <= scheme.last_evolution()
    };
    let in_range: Vec<usize> = (0..claims.len()).filter(|&index| is_in_range(&claims[index])).collect();
    let runs: Vec<&[usize]> = in_range.chunk_by(|&a, &b| claims[a].has_path_of(&claims[b])).collect();
    let paths_hold = check_paths(backend, scheme, &Vec::from_iter(runs.iter().map(|run| claims[run[0]])));
    let on_path: Vec<usize> =
        runs.iter().zip(paths_hold).filter(|(_, holds)| *holds).flat_map(|(run, _)| *run).copied().collect();

    let leaves = on_path.iter().map(|&index| &claims[index]).map(|claim| curve::Claim {
        key: claim.leaf_key(scheme),
        message: claim.message,
        signature: claim.leaf,
    });
    let mut verdicts = vec![false; claims.len()];
    for (&index, verdict) in on_path.iter().zip(curve::verify_all(backend, &Vec::from_iter(leaves))) {
        verdicts[index] = verdict;
    }
    verdicts
}

/// Whether each leaf key hashes up to its root. All paths climb a level together, so that the hashes run in lanes.
fn check_paths(backend: Backend, scheme: Scheme, claims: &[SplitClaim]) -> Vec<bool> {
    let mut holds = vec![true; claims.len()];
    for (claims, holds) in claims.chunks(256).zip(holds.chunks_mut(256)) {
        let mut nodes: Vec<Hash> = claims.iter().map(|claim| *claim.leaf_key(scheme)).collect();
        let mut pairs = vec![[0; 64]; claims.len()];
        for level in 0..scheme.depth() {
            for (((claim, node), pair), holds) in claims.iter().zip(&nodes).zip(&mut pairs).zip(holds.iter_mut()) {
                let path = claim.path();
                let own = side(claim.evolution, level);
                let sibling = if scheme.is_compact() { &path[1 + level] } else { &path[2 * level + 1 - own] };
                *holds &= scheme.is_compact() || path[2 * level + own] == *node;
                let halves = pair.as_chunks_mut().0;
                (halves[own], halves[1 - own]) = (*node, *sibling);
            }
            nodes = curve::blake2b_pairs(backend.for_hash_trees(), &pairs);
        }
        claims.iter().zip(nodes).zip(holds).for_each(|((claim, root), holds)| *holds &= root == *claim.key);
    }
    holds
}

/// Writes 1 or 0 for the claim at each index of `verdicts`.
pub fn verify_batch<'a>(
    backend: Backend,
    scheme: Scheme,
    claim_at: impl Fn(usize) -> SplitClaim<'a> + Sync,
    verdicts: &mut [u8],
    workers: Workers,
) -> Result<()> {
    workers.fill(verdicts, 1, workers.even_share(verdicts.len(), SHARE_SIZES), |range, part| {
        let claims: Vec<_> = range.map(&claim_at).collect();
        part.iter_mut().zip(verify_split(backend, scheme, &claims)).for_each(|(byte, verdict)| *byte = verdict.into());
        Ok(())
    })
}
