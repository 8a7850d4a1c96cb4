//! Recognising what could be a header's body. Whoever gets one signed can forge a block, so signers refuse such
//! messages. A later era may change the layout, so this takes more than any decoder does.

use cbor::slice::{Decoded, Decoder, Type, has_more, is_list, skip};

/// No such list is shorter: its head, two small numbers and a null take a byte each, and the hash more than 32.
const SHORTEST_BODY_BYTES: usize = 37;

/// Whether the whole message is one CBOR list, however encoded, that begins as the header bodies of all eras do:
/// two unsigned integers, 32 bytes or null, and 32 bytes.
pub fn is_shaped_like_body(message: &[u8]) -> bool {
    let check = || -> Decoded<bool> {
        let decoder = &mut Decoder::new(message);
        let is_hash = |decoder: &mut Decoder| {
            Ok(decoder.bytes_iter()?.map(|piece| piece.map(<[u8]>::len)).sum::<Decoded<usize>>()? == 32)
        };
        let length = decoder.array()?;
        let mut seen = 0;
        while has_more(decoder, length, seen)? {
            let fits: Decoded<bool> = match seen {
                0 | 1 => decoder.u64().map(|_| true),
                2 if decoder.datatype()? == Type::Null => decoder.null().map(|()| true),
                2 | 3 => is_hash(decoder),
                _ => skip(decoder).map(|()| true),
            };
            if !fits? {
                return Ok(false);
            }
            seen += 1;
        }
        Ok(seen >= 4 && decoder.position() == message.len())
    };
    message.len() >= SHORTEST_BODY_BYTES && is_list(message) && check().unwrap_or(false)
}
