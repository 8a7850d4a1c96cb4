//! The tables of keys that verify again and again. Anyone can send forgeries, so only valid signatures count towards a
//! key's table. Every list is bounded, and the key that was used least recently makes room.

use crate::group::affine_public::AffineTable;
use crate::group::fixed_base_public::PublicTable;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub const MOST_BYTES: usize = 8 << 20;
/// Room for five of the widest.
const MOST_AFFINE_BYTES: usize = 16 << 20;
const MOST_COUNTED_KEYS: usize = 256;
/// Building a small table costs about as much as this many lone verifications, so it can at most double their cost.
pub const USES_TO_EARN_TABLE: usize = 8;

type Key = [u8; 32];

#[derive(Clone)]
pub struct AffineKey {
    /// Of the key's negative.
    pub table: Arc<AffineTable>,
    /// How many signatures the key has had since it got its place.
    pub uses: usize,
}

/// The most recently used come first.
pub struct KeyTables {
    tables: VecDeque<(Key, Arc<PublicTable>)>,
    affine: VecDeque<(Key, AffineKey)>,
    uses: VecDeque<(Key, usize)>,
}

fn take<T>(list: &mut VecDeque<(Key, T)>, key: &Key) -> Option<T> {
    let position = list.iter().position(|(listed, _)| listed == key)?;
    list.remove(position).map(|(_, value)| value)
}

impl KeyTables {
    pub const fn new() -> Self {
        Self { tables: VecDeque::new(), affine: VecDeque::new(), uses: VecDeque::new() }
    }

    /// All threads of the process share these, so hold the lock only for a moment.
    pub fn shared() -> MutexGuard<'static, Self> {
        static SHARED: Mutex<KeyTables> = Mutex::new(KeyTables::new());
        SHARED.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The table of the key's negative.
    pub fn find(&mut self, key: &Key) -> Option<Arc<PublicTable>> {
        let table = take(&mut self.tables, key)?;
        self.tables.push_front((*key, table.clone()));
        Some(table)
    }

    pub fn keep(&mut self, key: &Key, table: Arc<PublicTable>) {
        take(&mut self.tables, key);
        self.tables.push_front((*key, table));
        while self.bytes() > MOST_BYTES {
            self.tables.pop_back();
        }
    }

    pub fn bytes(&self) -> usize {
        self.tables.iter().map(|(_, table)| table.bytes()).sum()
    }

    pub fn find_affine(&self, key: &Key) -> Option<AffineKey> {
        self.affine.iter().find(|(listed, _)| listed == key).map(|(_, found)| found.clone())
    }

    pub fn keep_affine(&mut self, key: &Key, kept: AffineKey) {
        // Another thread may have built a wider table meanwhile, which is then the one to keep.
        let wider = take(&mut self.affine, key).filter(|other| other.table.window() > kept.table.window());
        self.affine.push_front((*key, wider.unwrap_or(kept)));
        while self.affine.iter().map(|(_, kept)| kept.table.bytes()).sum::<usize>() > MOST_AFFINE_BYTES {
            self.affine.pop_back();
        }
    }

    /// Counts a valid lone signature, and says whether the key has now earned a table.
    pub fn count_use(&mut self, key: &Key) -> bool {
        let uses = take(&mut self.uses, key).unwrap_or(0) + 1;
        if uses < USES_TO_EARN_TABLE {
            self.uses.truncate(MOST_COUNTED_KEYS - 1);
            self.uses.push_front((*key, uses));
        }
        uses >= USES_TO_EARN_TABLE
    }
}
