#![no_main]

use batch::{Messages, Workers};
use curve::Backend;
use ledger::{FeeRequest, Prices, Rational, Utxo, min_coin, min_fee, verify_witnesses};

// The input is a transaction, or an output, and then perhaps a file of the outputs that it spends.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    Rational::parse(&String::from_utf8_lossy(bytes));
    let Ok(Some(length)) = cbor::slice::item_length(bytes) else { return };
    let (item, spent) = bytes.split_at(length);
    let prices = Prices {
        fixed_fee: Some(155_381),
        fee_per_byte: Some(44),
        coin_per_output_byte: Some(4310),
        memory_price: Rational::parse("0.0577"),
        step_price: Rational::parse("7.21e-5"),
        script_cost_per_byte: Rational::parse("15"),
        ..Prices::default()
    };
    let _ = min_coin(item, &prices);

    let request = FeeRequest { utxo: Utxo::from_file(spent).ok(), ..FeeRequest::default() };
    let Ok(fee) = min_fee(item, &prices, &request) else { return };
    assert_eq!(fee.total, fee.fixed + fee.for_size + fee.for_execution + fee.for_reference_scripts);

    let transactions = Messages::of_size(item, length).expect("it is one message");
    let verdicts = verify_witnesses(Backend::chosen().unwrap(), transactions, request.utxo.as_ref(), Workers::ONE);
    assert!(verdicts.expect("nothing cancels it")[0].error.is_none(), "what has a fee can be judged");
});
