//! Lines of hex, as packed messages.

use crate::native::guard::guard;
use crate::native::values::Bytes;
use batch::decode_hex_lines;
use napi::Env;
use napi_derive::napi;

#[napi(object, object_from_js = false)]
pub struct HexLines {
    pub data: Bytes,
    /// One more than there are messages, as `u32` in this machine's byte order.
    pub offsets: Bytes,
    /// The blank lines after the last message, which are not among the messages.
    pub blanks_after: u32,
    /// What is wrong with the line after those, if that is where it stopped.
    #[napi(ts_type = "'tooLong' | 'notHex'")]
    pub fault: Option<&'static str>,
}

#[napi]
pub fn hex_lines(env: &Env, text: String, most_characters: u32) -> napi::Result<HexLines> {
    guard(env, || {
        let lines = decode_hex_lines(&text, most_characters as usize);
        Ok(HexLines {
            data: Bytes::Owned(lines.data),
            offsets: Bytes::Owned(lines.offsets.into_iter().flat_map(u32::to_ne_bytes).collect()),
            blanks_after: lines.blanks_after,
            fault: lines.fault.map(|fault| match fault {
                batch::LineFault::TooLong => "tooLong",
                batch::LineFault::NotHex => "notHex",
            }),
        })
    })
}
