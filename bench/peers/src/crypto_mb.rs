//! Intel's `crypto_mb`, the one other library that signs a message in each lane. It is loaded at run time.

use crate::{MESSAGE, report};
use graviola::signing::eddsa::Ed25519SigningKey;
use libloading::Library;
use std::ffi::OsStr;

type Inputs = [*const u8; 8];
type Outputs = [*mut u8; 8];
type Sign = unsafe extern "C" fn(&Outputs, &Outputs, &Inputs, &[u32; 8], &Inputs, &Inputs) -> u32;
type Verify = unsafe extern "C" fn(&Inputs, &Inputs, &Inputs, &[u32; 8], &Inputs) -> u32;

const GOOD: u32 = 0;

pub fn measure(path: &OsStr) {
    let seeds: [[u8; 32]; 8] = std::array::from_fn(|lane| [lane as u8; 32]);
    let keys = seeds.map(|seed| Ed25519SigningKey::from_bytes(&seed).unwrap());
    let public_keys = keys.each_ref().map(|key| key.public_key().as_bytes());
    let mut signatures = [[0u8; 64]; 8];

    let seed_pointers = seeds.each_ref().map(|seed| seed.as_ptr());
    let key_pointers = public_keys.each_ref().map(|key| key.as_ptr());
    let messages = [MESSAGE.as_ptr(); 8];
    let lengths = [MESSAGE.len() as u32; 8];
    let r = signatures.each_mut().map(|signature| signature.as_mut_ptr());
    let s = r.map(|start| start.wrapping_add(32));
    // SAFETY: the types are those of the library's ed25519.h, and every pointer is to as many live bytes as it expects.
    unsafe {
        let library = Library::new(path).unwrap();
        let sign = library.get::<Sign>(b"mbx_ed25519_sign_mb8").unwrap();
        let verify = library.get::<Verify>(b"mbx_ed25519_verify_mb8").unwrap();
        report("crypto_mb", "sign", 8, || {
            assert_eq!(sign(&r, &s, &messages, &lengths, &seed_pointers, &key_pointers), GOOD)
        });
        let [r, s] = [r, s].map(|halves| halves.map(<*mut u8>::cast_const));
        report("crypto_mb", "verify", 8, || assert_eq!(verify(&r, &s, &messages, &lengths, &key_pointers), GOOD));
    }
    assert_eq!(signatures, keys.map(|key| key.sign(MESSAGE)));
}
