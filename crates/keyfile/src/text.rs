//! The one place where bytes become text. It takes UTF-8 and UTF-16, with or without a byte-order mark.

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use error::Result;
use secret::SecretBytes;
use std::borrow::Cow;

/// Our formats all begin with an ASCII character, so without a mark a zero byte beside it means UTF-16.
fn unmarked_encoding(start: &[u8]) -> &'static Encoding {
    match start {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        _ => UTF_8,
    }
}

fn decoder_for(start: &[u8]) -> Decoder {
    unmarked_encoding(start).new_decoder()
}

/// Public text that is there whole. Sound UTF-8 is not copied.
pub fn decode_public(bytes: &[u8]) -> Cow<'_, str> {
    unmarked_encoding(bytes).decode(bytes).0
}

/// UTF-8 in secret memory, and whether any bytes were malformed and replaced. Must run inside `scrubbed`.
pub fn decode_secret(bytes: &[u8]) -> Result<(SecretBytes, bool)> {
    let mut text = SecretBytes::zeroed(3 * bytes.len() + 16)?;
    let (_, _, written, was_malformed) = decoder_for(bytes).decode_to_utf8(bytes, &mut text, true);
    text.truncate(written);
    Ok((text, was_malformed))
}

/// Decodes public text that comes in pieces.
#[derive(Default)]
pub struct TextStream {
    decoder: Option<Decoder>,
    pending: Vec<u8>,
}

impl TextStream {
    /// After the last piece, the stream starts anew.
    pub fn push(&mut self, bytes: &[u8], is_last: bool) -> String {
        self.pending.extend_from_slice(bytes);
        if self.pending.len() < 2 && !is_last && self.decoder.is_none() {
            return String::new();
        }
        let mut decoder = self.decoder.take().unwrap_or_else(|| decoder_for(&self.pending));
        let mut text = String::with_capacity(3 * self.pending.len() + 16);
        _ = decoder.decode_to_string(&self.pending, &mut text, is_last);
        self.pending.clear();
        self.decoder = (!is_last).then_some(decoder);
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text_however_it_is_split() {
        let text = "{é𝄞}\r\n";
        let wide =
            |text: &str, bytes_of: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes_of).collect::<Vec<_>>();
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            for bytes in [marked.as_bytes().to_vec(), wide(&marked, u16::to_le_bytes), wide(&marked, u16::to_be_bytes)]
            {
                assert_eq!(&*decode_secret(&bytes).unwrap().0, text.as_bytes());
                assert_eq!(decode_public(&bytes), text);
                let mut stream = TextStream::default();
                let pieces: String = bytes.chunks(1).map(|byte| stream.push(byte, false)).collect();
                assert_eq!(pieces + &stream.push(&[], true), text);
            }
        }
    }
}
