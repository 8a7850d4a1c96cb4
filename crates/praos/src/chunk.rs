//! Reading the node's chunk files, which are stored blocks back to back, in constant memory.
//! The index files are not used: beside a running node they may list more blocks than the chunk holds, or fewer.

use crate::header::{Header, MAX_BLOCK_BYTES};
use cbor::slice::item_length;
use error::{Error, Result, ensure};
use std::fs::{self, File};
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// Bounds the memory of a batch of tiny items.
const MAX_BATCH_BLOCKS: usize = 8192;

/// The file itself, or the chunks of a folder in order. A node's database folder stands for its `immutable`.
pub fn chunk_files(path: &Path) -> Result<Vec<PathBuf>> {
    let failed = |cause| Error::io(format!("cannot read {}", path.display()), &cause);
    if !fs::metadata(path).map_err(failed)?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let immutable = path.join("immutable");
    let mut files = Vec::new();
    for entry in fs::read_dir(if immutable.is_dir() { &immutable } else { path }).map_err(failed)? {
        let file = entry.map_err(failed)?.path();
        if file.extension().is_some_and(|it| it == "chunk") {
            files.push(file);
        }
    }
    ensure!(
        !files.is_empty(),
        FileNotFound,
        "{} holds no .chunk files; name the node's immutable folder",
        path.display()
    );
    // The names are numbers, which grow a digit after 99999, so a shorter name comes first.
    files.sort_by(|a, b| (a.as_os_str().len(), a).cmp(&(b.as_os_str().len(), b)));
    Ok(files)
}

/// Why a file's last bytes are not a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Leftover {
    Truncated,
    Malformed,
}

/// A stored block is a pair of an era's tag and a list. This also takes a start that is cut short within those heads.
fn starts_like_block(bytes: &[u8]) -> bool {
    matches!(bytes, [0x82] | [0x82, 0..24] | [0x82, 0..24, 0x80..0xa0, ..])
}

/// From Shelley on, that list begins with the header, which is a pair whose first item is a list of 10 to 15.
fn starts_like_forged_block(bytes: &[u8]) -> bool {
    matches!(bytes, [0x82, 2..24, 0x80..0xa0, 0x82, 0x8a..=0x8f, ..])
}

/// A block whose length is damaged seems to run past the end of the file, just as one that is cut short does. But if a
/// whole block turns up in those bytes, the file went on, and so it is damage.
fn holds_later_block(rest: &[u8]) -> bool {
    // Each try may read all of `rest`, so there are only a few.
    const MOST_TRIES: usize = 4;
    let starts_with_block = |bytes: &[u8]| match item_length(bytes) {
        Ok(Some(length)) => Header::decode(&bytes[..length], 0).is_ok(),
        _ => false,
    };
    let starts = (1..rest.len()).map(|at| &rest[at..]).filter(|bytes| starts_like_forged_block(bytes));
    starts.take(MOST_TRIES).any(starts_with_block)
}

#[derive(Default)]
pub struct Batch {
    pub bytes: Vec<u8>,
    /// Where in `bytes` each block is.
    pub blocks: Vec<Range<usize>>,
    /// Where in the file `bytes` starts.
    pub offset: u64,
    /// Set in the last batch, for what follows its last block.
    pub leftover: Option<Leftover>,
}

impl Batch {
    pub fn used(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.end)
    }
}

pub struct ChunkReader<R> {
    source: Option<R>,
    batch: Batch,
}

impl ChunkReader<File> {
    pub fn open(path: &Path) -> Result<Self> {
        let failed = |cause| Error::io(format!("cannot read {}", path.display()), &cause);
        // Opening a pipe could wait for ever.
        ensure!(
            fs::metadata(path).map_err(failed)?.is_file(),
            InvalidArgument,
            "{} is not a regular file",
            path.display()
        );
        File::open(path).map(Self::new).map_err(failed)
    }
}

impl<R: Read> ChunkReader<R> {
    pub fn new(source: R) -> Self {
        Self { source: Some(source), batch: Batch::default() }
    }

    pub fn next_batch(&mut self) -> Result<Option<&Batch>> {
        let (Some(source), batch) = (&mut self.source, &mut self.batch) else { return Ok(None) };
        batch.offset += batch.used() as u64;
        batch.bytes.drain(..batch.used());
        batch.blocks.clear();
        let room = MAX_BLOCK_BYTES - batch.bytes.len();
        let read = source
            .take(room as u64)
            .read_to_end(&mut batch.bytes)
            .map_err(|cause| Error::io("cannot read a chunk", &cause))?;
        let mut is_malformed = false;
        while batch.blocks.len() < MAX_BATCH_BLOCKS && batch.used() < batch.bytes.len() && !is_malformed {
            let start = batch.used();
            let rest = &batch.bytes[batch.used()..];
            match item_length(rest) {
                _ if !starts_like_block(rest) => is_malformed = true,
                Ok(Some(length)) => batch.blocks.push(start..start + length),
                // The rest of this block may come with the next read.
                Ok(None) if rest.len() < MAX_BLOCK_BYTES => break,
                _ => is_malformed = true,
            }
        }
        let is_at_end = read < room && batch.blocks.len() < MAX_BATCH_BLOCKS;
        if is_malformed || is_at_end {
            let leftover = if is_malformed || holds_later_block(&batch.bytes[batch.used()..]) {
                Leftover::Malformed
            } else {
                Leftover::Truncated
            };
            batch.leftover = (batch.used() < batch.bytes.len()).then_some(leftover);
            self.source = None;
        }
        Ok(Some(batch))
    }
}
