//! Generated histories against a simulated chain that counts its own time, slot by slot.

use crate::{EpochPosition, EraHistory, Params, SlotPosition};
use error::Code;
use rand::{Rng, SeedableRng, rngs::StdRng};

const START: u64 = 1_600_000_000_123;

fn generate(rng: &mut StdRng) -> Vec<(usize, u64, Params)> {
    let mut epoch = 0;
    let fork = |index| {
        epoch += if index == 0 { 0 } else { rng.random_range(0..3) };
        let safe_zone = rng.random_range(0..20);
        let slot_ms = [1, 100, 250, 1000, 20_000, 4_000_000_000][rng.random_range(0..6)];
        (
            index,
            epoch,
            Params {
                epoch_length: rng.random_range(1..9),
                slot_ms,
                safe_zone: Some(safe_zone),
                genesis_window: safe_zone,
            },
        )
    };
    (0..10).map(fork).collect()
}

#[test]
fn conversions_agree_with_a_simulated_chain() {
    let mut rng = StdRng::seed_from_u64(4);
    for _ in 0..300 {
        let forks = generate(&mut rng);
        let history = EraHistory::from_forks(START, &forks).unwrap();
        let mut slot = 0;
        let mut ms = START;
        for epoch in 0..25 {
            let &(index, _, params) = forks.iter().rfind(|fork| fork.1 <= epoch).unwrap();
            let span = history.epoch_span(epoch).unwrap();
            assert_eq!((span.first_slot, span.start_posix_ms), (slot, ms));
            for slot_in_epoch in 0..params.epoch_length {
                let ms_spent = rng.random_range(0..params.slot_ms);
                let slots_left = params.epoch_length - slot_in_epoch;
                assert_eq!(history.era_of_slot(slot).unwrap().index, index);
                assert_eq!(history.slot_to_posix_ms(slot), Ok(ms));
                assert_eq!(
                    history.posix_ms_to_slot(ms + ms_spent),
                    Ok(SlotPosition { slot, ms_spent, ms_left: params.slot_ms - ms_spent })
                );
                assert_eq!(history.slot_to_epoch(slot), Ok(EpochPosition { epoch, slot_in_epoch, slots_left }));
                (slot, ms) = (slot + 1, ms + params.slot_ms);
            }
            assert_eq!((span.last_slot + 1, span.end_posix_ms), (slot, ms));
            // More than a block, and a remainder.
            let slots = [slot as f64, span.first_slot as f64].repeat(20);
            let mut times = [0.0; 40];
            assert!(history.slots_to_posix_ms(&slots, &mut times));
            assert_eq!(times[..], [ms as f64, span.start_posix_ms as f64].repeat(20));
        }
    }
}

#[test]
fn the_horizon_is_excluded_and_survives_both_formats() {
    let mut rng = StdRng::seed_from_u64(5);
    for _ in 0..300 {
        let whole = EraHistory::from_forks(START, &generate(&mut rng)).unwrap();
        let tip = rng.random_range(0..80);
        let history = whole.with_tip(tip).unwrap();
        let horizon = history.horizon().unwrap();
        assert!(horizon.slot > tip);
        assert_eq!(history.slot_to_posix_ms(horizon.slot - 1), whole.slot_to_posix_ms(horizon.slot - 1));
        assert_eq!(history.slot_to_posix_ms(horizon.slot).unwrap_err().code, Code::PastHorizon);
        assert_eq!(history.posix_ms_to_slot(START + horizon.ms).unwrap_err().code, Code::PastHorizon);
        assert_eq!(history.epoch_span(horizon.epoch).unwrap_err().code, Code::PastHorizon);
        assert_eq!(history.epoch_to_first_slot(horizon.epoch), Ok(horizon.slot));
        for history in [history, whole] {
            assert_eq!(EraHistory::from_cbor(&history.to_cbor(), START).as_ref(), Ok(&history));
            assert_eq!(EraHistory::from_text(&history.to_json(), START).as_ref(), Ok(&history));
        }
    }
}

#[test]
fn results_past_64_bits_are_errors() {
    let params = Params { epoch_length: 10, slot_ms: 1000, safe_zone: Some(1), genesis_window: 1 };
    let history = EraHistory::from_forks(START, &[(0, 0, params)]).unwrap();
    assert_eq!(history.slot_to_posix_ms(u64::MAX).unwrap_err().code, Code::LimitExceeded);
    assert_eq!(history.epoch_span(u64::MAX).unwrap_err().code, Code::LimitExceeded);
    assert_eq!(history.with_tip(u64::MAX).unwrap_err().code, Code::LimitExceeded);
}

#[test]
fn a_break_code_is_no_item_even_in_a_field_that_is_skipped() {
    // One unbounded era. Its start has a Peras round, and its safe zone has a third item.
    let history_with = |round: u8, zone_item: u8| {
        let start = [0x84, 0, 0, 0, round];
        let params = [0x83, 10, 1, 0x83, 0, 5, zone_item];
        EraHistory::from_cbor(&[&[0x81, 0x83][..], &start, &[0xf6], &params].concat(), START)
    };
    const BREAK: u8 = 0xff;
    assert!(history_with(0, 0).is_ok());
    assert_eq!(history_with(BREAK, 0).unwrap_err().code, Code::InvalidEraHistory);
    assert_eq!(history_with(0, BREAK).unwrap_err().code, Code::InvalidEraHistory);
}
