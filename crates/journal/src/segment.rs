//! A segment file: a header that says where in which journal it stands, and then records.

use crate::record::{self, Found, Head, Record, take};
use error::{Error, Result, ensure, error};
use kes::hash;
use keyfile::kind::JOURNAL_MAGIC as MAGIC;
use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

const VERSION: u32 = 1;
const EXTENSION: &str = "journal";
const NAME_DIGITS: usize = 16;
const UNFINISHED_NAME: &str = "next-segment.tmp";
pub(crate) const HEADER_BYTES: u64 = 120;
/// So that a number stays exact in JavaScript, and adding one never overflows.
const MAX_ID: u64 = 1 << 52;

/// Random, so that the records of many journals can share one table.
pub type JournalId = [u8; 16];

#[derive(Debug, Clone, Copy)]
pub(crate) struct Header {
    pub journal: JournalId,
    pub created_at_ms: u64,
    /// The record before the segment's first.
    pub previous: Head,
}

impl Header {
    pub fn first(journal: JournalId) -> Self {
        Self { journal, created_at_ms: record::now_ms(), previous: Head { id: 0, hash: hash(&[MAGIC, &journal]) } }
    }

    fn encode(&self) -> Vec<u8> {
        let Self { journal, created_at_ms, previous } = self;
        let fields = [
            &MAGIC[..],
            &VERSION.to_be_bytes(),
            journal,
            &created_at_ms.to_be_bytes(),
            &previous.id.to_be_bytes(),
            &previous.hash,
        ]
        .concat();
        [&fields[..], &hash(&[&fields])].concat()
    }

    /// The checksum ends every version's header, so that damage is not taken for a later version.
    fn decode(bytes: &[u8]) -> Option<(u32, Self)> {
        let (fields, checksum) = bytes.split_last_chunk()?;
        let mut fields = fields.strip_prefix(MAGIC).filter(|_| hash(&[fields]) == *checksum)?;
        let version = u32::from_be_bytes(take(&mut fields)?);
        let journal = take(&mut fields)?;
        let created_at_ms = u64::from_be_bytes(take(&mut fields)?);
        let previous = Head { id: u64::from_be_bytes(take(&mut fields)?), hash: take(&mut fields)? };
        (previous.id < MAX_ID).then_some((version, Self { journal, created_at_ms, previous }))
    }
}

/// A segment is named after its first record.
pub(crate) fn path_of(folder: &Path, first_id: u64) -> PathBuf {
    folder.join(format!("{first_id:0NAME_DIGITS$}.{EXTENSION}"))
}

/// The first id of each segment, rising.
pub(crate) fn list(folder: &Path) -> Result<Vec<u64>> {
    let failed = |cause| Error::io(format!("cannot read the journal {}", folder.display()), &cause);
    let mut ids = Vec::new();
    for entry in fs::read_dir(folder).map_err(failed)? {
        let path = entry.map_err(failed)?.path();
        let id = path.file_stem().and_then(|stem| stem.to_str()?.parse().ok());
        ids.extend(id.filter(|&id| path == path_of(folder, id)));
    }
    ids.sort_unstable();
    Ok(ids)
}

/// Each segment's first id, and its size in bytes.
pub(crate) fn sizes(folder: &Path) -> Result<Vec<(u64, u64)>> {
    let size_of = |id| fs::metadata(path_of(folder, id)).map_or(0, |found| found.len());
    Ok(list(folder)?.into_iter().map(|id| (id, size_of(id))).collect())
}

/// The segment appears with its whole header, or not at all. Gives the file, open for writing.
pub(crate) fn create(folder: &Path, header: Header) -> io::Result<File> {
    let unfinished = folder.join(UNFINISHED_NAME);
    _ = fs::remove_file(&unfinished);
    let mut file = File::create_new(&unfinished)?;
    file.write_all(&header.encode())?;
    file.sync_all()?;
    fs::rename(&unfinished, path_of(folder, header.previous.id + 1))?;
    Ok(file)
}

pub(crate) struct Scanner {
    pub header: Header,
    /// The last record that was read.
    pub head: Head,
    /// Where that record ends.
    pub offset: u64,
    /// Whether the last call found the start of a record that was never finished.
    pub is_torn: bool,
    pub path: PathBuf,
    source: BufReader<File>,
}

impl Scanner {
    pub fn open(folder: &Path, first_id: u64) -> Result<Self> {
        let path = path_of(folder, first_id);
        let shown = path.display();
        let failed = |cause| Error::io(format!("cannot read {shown}"), &cause);
        // Opening a pipe could wait for ever.
        ensure!(fs::metadata(&path).map_err(failed)?.is_file(), JournalDamaged, "{shown} is not a regular file");
        let mut source = BufReader::with_capacity(64 << 10, File::open(&path).map_err(failed)?);
        let mut bytes = Vec::new();
        (&mut source).take(HEADER_BYTES).read_to_end(&mut bytes).map_err(failed)?;
        let (version, header) =
            Header::decode(&bytes).ok_or_else(|| error!(JournalDamaged, "the header of {shown} is damaged"))?;
        ensure!(version == VERSION, JournalTooNew, "a later release wrote {shown}; upgrade cardano-kes");
        ensure!(header.previous.id + 1 == first_id, JournalDamaged, "{shown} has been renamed or replaced");
        Ok(Self { header, head: header.previous, offset: HEADER_BYTES, is_torn: false, path, source })
    }

    /// Only a whole record moves it on. So after `None`, a later call finds whatever has been written since.
    fn read(&mut self) -> Result<Found> {
        let failed = |cause| Error::io(format!("cannot read {}", self.path.display()), &cause);
        let found = record::read(&mut self.source, self.head);
        if let Ok(Found::Record(record, length)) = &found {
            self.head = record.head;
            self.offset += length;
        } else {
            self.source.seek(SeekFrom::Start(self.offset)).map_err(failed)?;
        }
        self.is_torn = matches!(found, Ok(Found::Torn));
        found.map_err(failed)
    }

    pub fn next(&mut self) -> Result<Option<Record>> {
        let found = match self.read()? {
            // The buffer may hold bytes of a write that failed, and that the writer has since made again. So damage
            // counts only if a fresh read finds it too.
            Found::Damaged(_) => self.read()?,
            found => found,
        };
        match found {
            Found::Record(record, _) => Ok(Some(record)),
            Found::End | Found::Torn => Ok(None),
            Found::Damaged(cause) => {
                let shown = self.path.display();
                Err(error!(JournalDamaged, "record {}, at byte {} of {shown}: {cause}", self.head.id + 1, self.offset))
            }
        }
    }
}
