#![no_main]

use eras::EraHistory;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let from_text = || EraHistory::from_text(&String::from_utf8_lossy(bytes), 1 << 40);
    let Ok(history) = EraHistory::from_cbor(bytes, 1 << 40).or_else(|_| from_text()) else { return };
    assert_eq!(EraHistory::from_cbor(&history.to_cbor(), 1 << 40).unwrap().horizon(), history.horizon());
    assert_eq!(EraHistory::from_text(&history.to_json(), 1 << 40).unwrap().horizon(), history.horizon());
    for slot in history.eras().iter().map(|era| era.start.slot).chain([1, u64::MAX]) {
        if let Ok(ms) = history.slot_to_posix_ms(slot) {
            assert_eq!(history.posix_ms_to_slot(ms).unwrap().slot, slot);
        }
        _ = (
            history.with_tip(slot),
            history.slot_to_epoch(slot),
            history.epoch_span(slot),
            history.posix_ms_to_slot(slot),
        );
    }
});
