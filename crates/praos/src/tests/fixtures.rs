//! The fixtures whose numbers pass 2^53, or that state values which the JavaScript API does not expose.

use crate::certificate::pool_id;
use crate::header::Header;
use crate::keys::StoredKey;
use crate::leader::{Lottery, Purpose, Ratio, leader_value, vrf_input};
use crate::nonce::{Nonce, NonceState};
use crate::verify::{Claim, LedgerView, Pool, Verifier};
use crate::{Hash, Network};
use curve::{Backend, vrf};
use eras::{EraHistory, KesSchedule, Params, Protocol};
use serde_json::Value;

fn text(name: &str) -> String {
    std::fs::read_to_string(format!("{}/../../../shared/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn json(name: &str) -> Value {
    serde_json::from_str(&text(name)).unwrap()
}

fn bytes(value: &Value) -> Vec<u8> {
    hex::decode(value.as_str().unwrap()).unwrap()
}

fn hash(value: &Value) -> Hash {
    bytes(value).try_into().unwrap()
}

fn nonce(value: &Value) -> Nonce {
    Nonce(value.is_string().then(|| hash(value)))
}

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| value.as_str().unwrap().parse().unwrap())
}

fn list(value: &Value) -> &[Value] {
    value.as_array().filter(|list| !list.is_empty()).unwrap()
}

fn preprod() -> Network {
    let params = |epoch_length, slot_ms| Params { epoch_length, slot_ms, safe_zone: None, genesis_window: 0 };
    Network {
        magic: 1,
        history: EraHistory::from_forks(0, &[(0, 0, params(21_600, 20_000)), (6, 4, params(432_000, 1000))]).unwrap(),
        kes_schedule: KesSchedule::new(129_600).unwrap(),
        max_kes_evolutions: 62,
        security_param: 2160,
        active_slots_coefficient: Ratio::new(1, 20).unwrap(),
    }
}

#[test]
#[cfg_attr(not(has_fixtures), ignore = "../shared/fixtures is absent")]
fn validation_vectors_fail_first_where_the_node_does() {
    for case in list(&json("headers/validation-vectors.json")["cases"]) {
        let context = &case["context"];
        let expected = case["computed"]["firstFailure"].as_str();
        let encoded = bytes(&case["header"]);
        let Ok(header) = Header::decode(&encoded, 0) else {
            assert_eq!(expected, Some("decode"));
            continue;
        };
        assert_eq!((header.slot, header.hash), (number(&case["computed"]["slot"]), hash(&case["computed"]["hash"])));
        let percent = (context["activeSlotCoeff"].as_f64().unwrap() * 100.0).round() as u64;
        let network = Network {
            kes_schedule: KesSchedule::new(number(&context["praosSlotsPerKESPeriod"])).unwrap(),
            max_kes_evolutions: number(&context["praosMaxKESEvo"]),
            active_slots_coefficient: Ratio::new(percent, 100).unwrap(),
            ..preprod()
        };
        let id = pool_id(&header.forged.as_ref().unwrap().certificate.cold_key);
        let counter = context["ocertCounters"].get(hex::encode(id)).map_or(0, number);
        let pool = Pool {
            vrf_key_hash: Some(hash(&context["vrfVKeyHash"])),
            stake: Ratio::new(1, 1).ok(),
            counter: Some(counter),
        };
        let ledger = LedgerView { pools: [(id, pool)].into(), decentralisation: Ratio::ZERO };
        for backend in Backend::available() {
            // Several copies, so that the vector lanes are used.
            for verdict in Verifier::new(backend, &network, Some(&ledger))
                .verify(&[Claim::alone(&header, Some(nonce(&context["nonce"]))); 3])
            {
                assert_eq!(
                    (verdict.failure, verdict.unchecked),
                    (expected, vec!["protocolVersion", "headerSize", "bodySize", "bodyHash"]),
                    "{}",
                    case["title"]
                );
            }
        }
    }
}

#[test]
#[cfg_attr(not(has_fixtures), ignore = "../shared/fixtures is absent")]
fn one_lovelace_less_than_the_smallest_winning_stake_loses() {
    let lottery = Lottery::new(Ratio::new(1, 20).unwrap());
    for case in list(&json("leader/threshold-cases.json")["cases"]) {
        let protocol = if case["protocol"] == "praos" { Protocol::Praos } else { Protocol::TPraos };
        let value = leader_value(protocol, &bytes(&case["vrfOutput"]));
        assert_eq!(value, bytes(&case["leaderValue"]));
        let smallest = number(&case["computedSmallestWinningStake"]);
        for (stake, wins) in
            [(number(&case["poolStake"]), case["isLeader"] == true), (smallest, true), (smallest - 1, false)]
        {
            let stake = Ratio::new(stake, number(&case["totalActiveStake"])).unwrap();
            assert_eq!(lottery.wins(&value, stake), wins);
            assert_eq!(value <= lottery.largest_winner(value.len(), stake).unwrap(), wins);
        }
    }
}

#[test]
#[cfg_attr(not(has_fixtures), ignore = "../shared/fixtures is absent")]
fn tpraos_steps_and_overlay_slots_match() {
    let steps = json("leader/tpraos-steps.json");
    let key = StoredKey::vrf(&bytes(&steps["vrfSigningKey"])).unwrap();
    for step in list(&steps["slots"]) {
        let input = vrf_input(Protocol::TPraos, Purpose::Leader, number(&step["slot"]), nonce(&steps["epochNonce"]));
        assert_eq!(input, hash(&step["vrfInput"]));
        for backend in Backend::available() {
            assert_eq!(
                vrf::outputs(backend, key.expanded(), &[&input, &input]).unwrap()[1][..],
                bytes(&step["vrfOutput"])
            );
        }
    }
    for case in list(&steps["overlay"]) {
        let is_overlay =
            Ratio::new(32, 100).unwrap().is_overlay_slot(number(&case["slot"]) - number(&case["firstSlotOfEpoch"]));
        assert_eq!(is_overlay, case["isOverlay"] == true);
    }
}

#[test]
#[cfg_attr(not(has_fixtures), ignore = "../shared/fixtures is absent")]
fn nonces_evolve_as_on_the_live_networks() {
    let fixture = json("leader/nonce-evolution.json");
    for change in list(&fixture["epochChanges"]) {
        let [candidate, last, extra] =
            ["candidate", "lastEpochBlockNonce", "extraEntropy"].map(|name| nonce(&change[name]));
        assert_eq!(candidate.combine(last).combine(extra), nonce(&change["epochNonce"]));
    }
    let headers: Vec<Value> =
        text("headers/headers.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let stated = |state: &Value| {
        (number(&state["epoch"]), nonce(&state["epochNonce"]), nonce(&state["evolving"]), nonce(&state["candidate"]))
    };
    let states = list(&fixture["preprodStates"]);
    let (epoch, epoch_nonce, evolving, candidate) = stated(&states[0]);
    let last_epoch_block = nonce(&fixture["epochChanges"][0]["lastEpochBlockNonce"]);
    let mut state =
        NonceState { epoch, epoch_nonce, evolving, candidate, last_block: Nonce::NEUTRAL, last_epoch_block };
    for expected in &states[1..] {
        let encoded = bytes(&headers.iter().find(|header| header["slot"] == expected["afterSlot"]).unwrap()["cborHex"]);
        let header = Header::decode(&encoded, 0).unwrap();
        state.apply(&preprod(), &header, header.forged.as_ref().unwrap(), |_| Nonce::NEUTRAL).unwrap();
        assert_eq!((state.epoch, state.epoch_nonce, state.evolving, state.candidate), stated(expected));
    }
}
