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
        files.extend(
            Some(entry.map_err(failed)?.path()).filter(|file| file.extension().is_some_and(|it| it == "chunk")),
        );
    }
    ensure!(
        !files.is_empty(),
        FileNotFound,
        "{} holds no .chunk files; name the node's immutable folder",
        path.display()
    );
    files.sort_by(|a, b| (a.as_os_str().len(), a).cmp(&(b.as_os_str().len(), b)));
    Ok(files)
}

/// Why a file's last bytes are not a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Leftover {
    Truncated,
    Malformed,
}

/// A damaged length looks like a block that is cut short, until a whole block turns up inside it.
fn holds_later_block(rest: &[u8]) -> bool {
    let starts = (1..rest.len())
        .map(|at| &rest[at..])
        .filter(|it| matches!(it, [0x82, 2..24, 0x80..0xa0, 0x82, 0x8a..=0x8f, ..]));
    starts
        .take(4)
        .any(|it| item_length(it).is_ok_and(|length| length.is_some_and(|end| Header::decode(&it[..end], 0).is_ok())))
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
            // Each starts as a pair of an era's tag and a list.
            match item_length(rest)
                .ok()
                .filter(|_| matches!(rest, [0x82] | [0x82, 0..24] | [0x82, 0..24, 0x80..0xa0, ..]))
            {
                Some(Some(length)) => batch.blocks.push(start..start + length),
                Some(None) if rest.len() < MAX_BLOCK_BYTES => break,
                _ => is_malformed = true,
            }
        }
        if is_malformed || read < room && batch.blocks.len() < MAX_BATCH_BLOCKS {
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
