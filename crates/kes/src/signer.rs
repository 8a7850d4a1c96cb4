use crate::{LEAF_BYTES, Scheme, tree};
use batch::{Messages, Workers};
use curve::{Backend, ExpandedKey};
use error::{Result, ensure};
use std::ops::Range;

/// Fewer signatures than the smallest share are not worth waking a thread for. Cancelling is noticed only between
/// shares, which bounds the largest.
const SHARE_SIZES: Range<usize> = 256..2048;
/// Every share of a batch starts at a multiple of this, which is also the most lanes that a back end has.
pub const SHARE_ALIGNMENT: usize = 8;

/// What is written for each message of a batch.
#[derive(Clone, Copy)]
pub enum Form {
    Whole,
    Leaf,
}

/// Signs at one evolution: an Ed25519 signature under the leaf key, then a path that never changes.
pub struct Signer {
    leaf: ExpandedKey,
    path: Vec<u8>,
}

impl Signer {
    pub(crate) fn new(key: &[u8], scheme: Scheme, evolution: u64) -> Result<Self> {
        let leaf = tree::leaf(key)?;
        let mut path = if scheme.is_compact() { leaf.public().to_vec() } else { Vec::new() };
        for level in 0..scheme.depth() {
            let pair = tree::pair(key, level);
            path.extend(if scheme.is_compact() {
                &pair[1 - tree::side(evolution, level)]
            } else {
                pair.as_flattened()
            });
        }
        Ok(Self { leaf, path })
    }

    pub(crate) fn is_locked(&self) -> bool {
        self.leaf.is_locked()
    }

    pub fn path(&self) -> &[u8] {
        &self.path
    }

    pub fn signature_size(&self) -> usize {
        self.size_in(Form::Whole)
    }

    pub fn size_in(&self, form: Form) -> usize {
        LEAF_BYTES + self.tail_in(form).len()
    }

    fn tail_in(&self, form: Form) -> &[u8] {
        match form {
            Form::Whole => &self.path,
            Form::Leaf => &[],
        }
    }

    pub fn sign(&self, backend: Backend, message: &[u8], output: &mut [u8]) -> Result<()> {
        check_room(1, self.signature_size(), output)?;
        write(&curve::sign(backend, &self.leaf, message)?, &self.path, output);
        Ok(())
    }

    /// Writes the signatures back to back. After an error, `output` holds none.
    pub fn sign_batch(&self, backend: Backend, messages: Messages, output: &mut [u8], workers: Workers) -> Result<()> {
        self.sign_batch_with(backend, messages, Form::Whole, output, workers, &|_, _| ())
    }

    /// As `sign_batch`. Each thread gives `on_share` the first index and the signatures of each share that it makes.
    pub fn sign_batch_with(
        &self,
        backend: Backend,
        messages: Messages,
        form: Form,
        output: &mut [u8],
        workers: Workers,
        on_share: &(dyn Fn(usize, &[u8]) + Sync),
    ) -> Result<()> {
        let size = self.size_in(form);
        let tail = self.tail_in(form);
        check_room(messages.count(), size, output)?;
        let share = workers.even_share(messages.count(), SHARE_SIZES).next_multiple_of(SHARE_ALIGNMENT);
        let signed = workers.fill(output, size, share, |range, part| {
            if range.len() >= SHARE_SIZES.start {
                workers.prepare_output(part);
            }
            curve::sign_all(backend, &self.leaf, &messages.slices(range.clone()), &mut |index, leaf| {
                write(leaf, tail, &mut part[index * size..][..size]);
            })?;
            on_share(range.start, part);
            Ok(())
        });
        signed.inspect_err(|_| output.fill(0))
    }
}

fn check_room(count: usize, size: usize, output: &[u8]) -> Result<()> {
    ensure!(output.len() == count * size, Internal, "the output does not fit {count} signatures");
    Ok(())
}

fn write(leaf: &curve::Signature, tail: &[u8], output: &mut [u8]) {
    output[..LEAF_BYTES].copy_from_slice(leaf);
    output[LEAF_BYTES..].copy_from_slice(tail);
}
