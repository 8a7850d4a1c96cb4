//! The slots that a pool leads.

use crate::common::batch::workers;
use crate::keys::handle::Key;
use crate::native::task::{Control, spawn_then};
use crate::native::threads::COMPUTE;
use crate::native::values::{Bytes, Uint, safe};
use crate::time::network::{Fraction, Network};
use batch::Progress;
use curve::Backend;
use eras::Protocol;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use praos::leader::{Election, schedule};
use praos::nonce::Nonce;

#[napi(object, object_to_js = false)]
pub struct ElectionFacts {
    pub is_praos: bool,
    pub epoch: Uint,
    pub epoch_nonce: Bytes,
    pub stake: Fraction,
    pub decentralisation: Fraction,
    pub threads: Option<u32>,
}

#[napi]
pub fn leader_slots<'env>(
    env: &'env Env,
    network: &Network,
    key: &Key,
    facts: ElectionFacts,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, Vec<f64>>> {
    let prepare = || {
        let key = key.vrf()?.clone();
        let threads = facts.threads;
        let election = Election {
            protocol: if facts.is_praos { Protocol::Praos } else { Protocol::TPraos },
            epoch: network.0.history.epoch_span(facts.epoch.0)?,
            epoch_nonce: Nonce(Some(facts.epoch_nonce.fixed("epochNonce")?)),
            coefficient: network.0.active_slots_coefficient,
            stake: facts.stake.checked()?,
            decentralisation: facts.decentralisation.checked()?,
        };
        Ok(move |progress: &Progress| {
            schedule(Backend::chosen()?, key.expanded(), &election, workers(threads, Some(progress)))
        })
    };
    spawn_then(env, &COMPUTE, control, prepare, |slots| slots.into_iter().map(|slot| safe(slot, "a slot")).collect())
}
