//! The history as data, and the invariants that every history meets.

use error::{Result, ensure, error};

pub const MAX_ERAS: usize = 64;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Bound {
    /// Since the system start.
    pub ms: u64,
    pub slot: u64,
    pub epoch: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Params {
    pub epoch_length: u64,
    pub slot_ms: u64,
    /// For how many slots past a tip no fork can come. `None` is for ever.
    pub safe_zone: Option<u64>,
    pub genesis_window: u64,
}

/// Covers `start` up to but not including `end`, and may be empty.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Era {
    /// The hard-fork index, which may be past the eras that we know.
    pub index: usize,
    pub start: Bound,
    pub end: Option<Bound>,
    pub params: Params,
}

impl Era {
    /// The bound at the start of an epoch, were the era to last until then.
    pub(crate) fn bound_at(&self, epoch: u64) -> Option<Bound> {
        let slots = epoch.checked_sub(self.start.epoch)?.checked_mul(self.params.epoch_length)?;
        let ms = self.start.ms.checked_add(slots.checked_mul(self.params.slot_ms)?)?;
        Some(Bound { ms, slot: self.start.slot.checked_add(slots)?, epoch })
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EraHistory {
    pub(crate) system_start_ms: u64,
    pub(crate) eras: Vec<Era>,
}

impl EraHistory {
    pub fn new(system_start_ms: u64, eras: Vec<Era>) -> Result<Self> {
        ensure!(!eras.is_empty(), InvalidEraHistory, "the era history has no eras");
        ensure!(
            eras.iter().all(|era| era.index < MAX_ERAS),
            LimitExceeded,
            "an era history has at most {MAX_ERAS} eras"
        );
        ensure!(eras.is_sorted_by(|a, b| a.index < b.index), InvalidEraHistory, "the eras are not in hard-fork order");
        let mut expected_start = Some(Bound::default());
        for (position, era) in eras.iter().enumerate() {
            ensure!(era.params.slot_ms > 0, InvalidEraHistory, "era {position} has slot length 0");
            ensure!(era.params.epoch_length > 0, InvalidEraHistory, "era {position} has epoch length 0");
            let start = expected_start
                .ok_or_else(|| error!(InvalidEraHistory, "era {} has no end, but is not the last", position - 1))?;
            ensure!(
                era.start == start,
                InvalidEraHistory,
                "era {position} does not start where {}: it starts at {}, not {}",
                if position == 0 { "the chain does".into() } else { format!("era {} ends", position - 1) },
                describe(era.start),
                describe(start)
            );
            if let Some(end) = era.end {
                ensure!(
                    era.bound_at(end.epoch) == Some(end),
                    InvalidEraHistory,
                    "era {position} has an end that does not follow from its start: \
                     {} with epochs of {} slots of {} ms cannot reach {}",
                    describe(start),
                    era.params.epoch_length,
                    era.params.slot_ms,
                    describe(end)
                );
            }
            expected_start = era.end;
        }
        Ok(Self { system_start_ms, eras })
    }

    /// An unbounded history from each era's hard-fork index, first epoch and parameters.
    pub fn from_forks(system_start_ms: u64, forks: &[(usize, u64, Params)]) -> Result<Self> {
        let mut eras: Vec<Era> = Vec::new();
        for &(index, epoch, params) in forks {
            let mut start = Bound { epoch, ..Bound::default() };
            if let Some(previous) = eras.last_mut() {
                start = previous.bound_at(epoch).ok_or_else(|| {
                    error!(
                        InvalidEraHistory,
                        "an era cannot start at epoch {epoch} after one that starts at {}", previous.start.epoch
                    )
                })?;
                previous.end = Some(start);
            }
            eras.push(Era { index, start, end: None, params });
        }
        Self::new(system_start_ms, eras)
    }

    pub fn system_start_ms(&self) -> u64 {
        self.system_start_ms
    }

    pub fn eras(&self) -> &[Era] {
        &self.eras
    }

    pub fn horizon(&self) -> Option<Bound> {
        self.eras.last().and_then(|era| era.end)
    }

    pub fn unbounded(&self) -> Self {
        self.cut(self.eras.len() - 1, None)
    }

    /// What a node with this tip would know: up to the first epoch boundary at or after the safe zone.
    /// A fork inside that zone has been announced, and the next era's zone then counts from its start.
    pub fn with_tip(&self, tip: u64) -> Result<Self> {
        let mut position = self.position_of_slot(tip)?;
        loop {
            let era = &self.eras[position];
            let is_last = position == self.eras.len() - 1;
            let horizon = era.params.safe_zone.and_then(|safe_zone| {
                let slots = tip.checked_add(1)?.saturating_sub(era.start.slot).checked_add(safe_zone)?;
                era.bound_at(era.start.epoch.checked_add(slots.div_ceil(era.params.epoch_length))?)
            });
            ensure!(
                horizon.is_some() || era.params.safe_zone.is_none(),
                LimitExceeded,
                "the horizon of tip {tip} is past 2^64"
            );
            if is_last || horizon.zip(era.end).is_some_and(|(horizon, end)| horizon.slot <= end.slot) {
                return Ok(self.cut(position, horizon));
            }
            position += 1;
        }
    }

    /// The same conversions with neighbouring eras of equal lengths as one, for when there are many to do.
    pub fn coalesced(&self) -> Self {
        let mut eras = self.eras.clone();
        eras.dedup_by(|later, earlier| {
            let is_alike = (later.params.slot_ms, later.params.epoch_length)
                == (earlier.params.slot_ms, earlier.params.epoch_length);
            earlier.end = if is_alike { later.end } else { earlier.end };
            is_alike
        });
        Self { eras, ..*self }
    }

    fn cut(&self, last: usize, end: Option<Bound>) -> Self {
        let mut eras = self.eras[..=last].to_vec();
        eras[last].end = end;
        Self { eras, ..*self }
    }

    /// The eras with an empty one for each that is left out, for formats in which position is the only name.
    pub(crate) fn padded(&self) -> Vec<Era> {
        let mut padded = Vec::new();
        for era in &self.eras {
            padded.extend((padded.len()..era.index).map(|index| Era { index, end: Some(era.start), ..*era }));
            padded.push(*era);
        }
        padded
    }
}

fn describe(Bound { ms, slot, epoch }: Bound) -> String {
    format!("(epoch {epoch}, slot {slot}, {ms} ms)")
}
