//! Block headers of every era, and the wrappers that they come in.

use crate::cbor::{Decoded, bytes, encode, fixed, has_more, items, malformed, skip, tuple, uint};
use crate::certificate::Certificate;
use crate::{Hash, hash};
use eras::{ERAS, EraInfo, Protocol};
use error::{Result, ensure, error};
use minicbor::{Decoder, data::Type};

/// Mainnet's largest, a Byron boundary block, has about 650 kB.
pub const MAX_BLOCK_BYTES: usize = 4 << 20;
const KES_SIGNATURE_BYTES: usize = 448;

#[derive(Debug, Clone)]
pub struct Header<'a> {
    /// Known only from a wrapper, or for Byron: the protocol version does not tell.
    pub era: Option<&'static EraInfo>,
    pub slot: u64,
    pub block_number: u64,
    /// Of the header in the bytes received.
    pub hash: Hash,
    pub prev_hash: Option<&'a Hash>,
    pub is_boundary: bool,
    /// `None` for Byron.
    pub forged: Option<Forged<'a>>,
}

/// The part that headers have from Shelley on.
#[derive(Debug, Clone)]
pub struct Forged<'a> {
    pub certificate: Certificate,
    pub vrf_key: &'a [u8; 32],
    /// TPraos has a separate result for the nonce.
    pub nonce_vrf: Option<VrfResult<'a>>,
    pub leader_vrf: VrfResult<'a>,
    pub body_size: u64,
    pub body_hash: &'a Hash,
    pub protocol_version: (u64, u64),
    /// The header's body as the node re-encodes it, which is what the KES key signs.
    pub signed_bytes: Vec<u8>,
    pub kes_signature: &'a [u8; KES_SIGNATURE_BYTES],
    /// The items after the header, when it came in a block whose layout we know.
    pub block_body: Option<Vec<&'a [u8]>>,
    /// Whether it has the two more items of the Dijkstra prototype.
    pub is_prototype: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct VrfResult<'a> {
    /// The node decodes any length, and finds a wrong one when it checks the proof.
    pub output: &'a [u8],
    pub proof: &'a curve::vrf::Proof,
}

impl Forged<'_> {
    pub fn protocol(&self) -> Protocol {
        if self.nonce_vrf.is_some() { Protocol::TPraos } else { Protocol::Praos }
    }

    pub fn body_matches(&self) -> Option<bool> {
        let parts = self.block_body.as_ref()?;
        let hashes: Vec<Hash> = parts.iter().map(|part| hash(&[part])).collect();
        let size: usize = parts.iter().map(|part| part.len()).sum();
        Some(hash(&[hashes.as_flattened()]) == *self.body_hash && size as u64 == self.body_size)
    }
}

fn is_list(item: &[u8]) -> bool {
    item.first().is_some_and(|byte| byte >> 5 == 4)
}

/// The bytes inside CBOR's tag 24.
fn embedded(item: &[u8]) -> Option<&[u8]> {
    let mut decoder = Decoder::new(item);
    let inner = decoder.tag().ok().filter(|tag| tag.as_u64() == 24).and_then(|_| decoder.bytes().ok());
    inner.filter(|_| decoder.position() == item.len())
}

impl<'a> Header<'a> {
    /// A header or a block: bare, with the tag of stored blocks, or as chain-sync and block-fetch wrap them.
    pub fn decode(input: &'a [u8], byron_epoch_length: u64) -> Result<Self> {
        ensure!(input.len() <= MAX_BLOCK_BYTES, LimitExceeded, "a header or block has at most {MAX_BLOCK_BYTES} bytes");
        Self::unwrap(embedded(input).unwrap_or(input), byron_epoch_length)
            .map_err(|cause| error!(InvalidHeader, "this is not a block header or a block: {cause}"))
    }

    fn unwrap(input: &'a [u8], byron_epoch_length: u64) -> Decoded<Self> {
        let parts = items(input)?;
        let [tag, inner] = parts[..] else { return Self::bare(input, parts, byron_epoch_length) };
        let Ok(tag) = uint(tag) else { return Self::bare(input, parts, byron_epoch_length) };
        let byron_chain_sync = || tuple(inner, "").ok().and_then(|[_, header]| embedded(header)).filter(|_| tag == 0);
        let (era, inner) = match embedded(inner).or_else(byron_chain_sync) {
            Some(header) => (ERAS.get(tag as usize), header),
            None => (ERAS.iter().find(|era| u64::from(era.block_tag) == tag.max(1)), inner),
        };
        let Some(era) = era else { return malformed(format!("era tag {tag} is not known")) };
        let mut header = Self::bare(inner, items(inner)?, byron_epoch_length)?;
        if header.protocol() != era.protocol {
            return malformed(format!("it is tagged as {}, but has a {} header", era.name, header.protocol().name()));
        }
        if header.forged.as_ref().is_some_and(|block| block.is_prototype) && era != &ERAS[ERAS.len() - 1] {
            return malformed(format!("it is tagged as {}, but has the header of a later era", era.name));
        }
        header.era = Some(era);
        Ok(header)
    }

    fn bare(input: &'a [u8], parts: Vec<&'a [u8]>, byron_epoch_length: u64) -> Decoded<Self> {
        let is_header =
            |parts: &[&[u8]]| matches!(parts, [first, second, ..] if !is_list(first) || bytes(second).is_ok());
        let (raw, fields, block_body) = match &parts[..] {
            [header, body @ ..] if !is_header(&parts) => (*header, items(header)?, Some(body.to_vec())),
            _ => (input, parts, None),
        };
        match fields[..] {
            [body, signature] => Self::forged(raw, &items(body)?, signature, block_body),
            [_magic, prev_hash, _proof, consensus, _extra] => {
                Self::byron(raw, prev_hash, consensus, byron_epoch_length)
            }
            _ => malformed(format!("a header has 2 items, or 5 in Byron, but this has {}", fields.len())),
        }
    }

    fn byron(raw: &[u8], prev_hash: &'a [u8], consensus: &[u8], epoch_length: u64) -> Decoded<Self> {
        let (epoch, slot, difficulty, is_boundary) = match items(consensus)?[..] {
            [epoch, difficulty] => (uint(epoch)?, 0, difficulty, true),
            [time, _issuer, difficulty, _signature] => {
                let [epoch, slot] = tuple(time, "a Byron slot")?;
                (uint(epoch)?, uint(slot)?, difficulty, false)
            }
            _ => return malformed("the Byron consensus data is of no known shape"),
        };
        let Some(slot) = epoch.checked_mul(epoch_length).and_then(|first| first.checked_add(slot)) else {
            return malformed("the slot is past 2^64");
        };
        Ok(Self {
            era: Some(&ERAS[0]),
            slot,
            block_number: uint(tuple::<1>(difficulty, "the chain difficulty")?[0])?,
            hash: hash(&[&[0x82, u8::from(!is_boundary)], raw]),
            prev_hash: Some(fixed(prev_hash, "the previous hash")?),
            is_boundary,
            forged: None,
        })
    }

    fn forged(raw: &[u8], body: &[&'a [u8]], signature: &'a [u8], block_body: Option<Vec<&'a [u8]>>) -> Decoded<Self> {
        let vrf = |item: &'a [u8]| {
            tuple(item, "a VRF result").and_then(|[output, proof]| {
                Ok(VrfResult { output: bytes(output)?, proof: fixed(proof, "a VRF proof")? })
            })
        };
        let (nonce_vrf, [leader_vrf, size, body_hash], signed, [major, minor], extra) = match *body {
            [_, _, _, _, _, nonce, leader, size, hash, a, b, c, d, major, minor] => {
                (Some(vrf(nonce)?), [leader, size, hash], [a, b, c, d], [major, minor], &[][..])
            }
            [_, _, _, _, _, leader, size, hash, certificate, version, ..] if matches!(body.len(), 10 | 12) => (
                None,
                [leader, size, hash],
                tuple(certificate, "the certificate")?,
                tuple(version, "the version")?,
                &body[10..],
            ),
            _ => return malformed(format!("a header's body has 10, 12 or 15 items, but this has {}", body.len())),
        };
        let block_number = uint(body[0])?;
        let slot = uint(body[1])?;
        let prev_hash = if body[2] == [0xf6] { None } else { Some(fixed(body[2], "the previous hash")?) };
        let mut forged = Forged {
            certificate: Certificate::from_items(signed, body[3])?,
            vrf_key: fixed(body[4], "the VRF key")?,
            nonce_vrf,
            leader_vrf: vrf(leader_vrf)?,
            body_size: uint(size)?,
            body_hash: fixed(body_hash, "the body hash")?,
            protocol_version: (uint(major)?, uint(minor)?),
            signed_bytes: Vec::new(),
            kes_signature: fixed(signature, "the KES signature")?,
            // The body of the Dijkstra prototype is still changing.
            block_body: block_body.filter(|_| extra.is_empty()),
            is_prototype: !extra.is_empty(),
        };
        forged.signed_bytes = encode(|writer| {
            writer.array(body.len() as u64)?.u64(block_number)?.u64(slot)?;
            match prev_hash {
                Some(hash) => writer.bytes(hash)?,
                None => writer.null()?,
            };
            writer.bytes(&forged.certificate.cold_key)?.bytes(forged.vrf_key)?;
            for result in nonce_vrf.iter().chain([&forged.leader_vrf]) {
                writer.array(2)?.bytes(result.output)?.bytes(result.proof)?;
            }
            writer.u64(forged.body_size)?.bytes(forged.body_hash)?;
            let is_nested = nonce_vrf.is_none();
            forged.certificate.write_items(if is_nested { writer.array(4)? } else { writer })?;
            if is_nested {
                writer.array(2)?;
            }
            writer.u64(forged.protocol_version.0)?.u64(forged.protocol_version.1)
        });
        forged.signed_bytes.extend(extra.concat());
        Ok(Self {
            era: None,
            slot,
            block_number,
            hash: hash(&[raw]),
            prev_hash,
            is_boundary: false,
            forged: Some(forged),
        })
    }

    pub fn protocol(&self) -> Protocol {
        self.forged.as_ref().map_or(Protocol::Pbft, Forged::protocol)
    }
}

/// Joins a header's body, in any encoding, to a KES signature. The body comes out as the node would write it.
pub fn assemble(body: &[u8], kes_signature: &[u8]) -> Result<Vec<u8>> {
    let signature = encode(|writer| writer.bytes(kes_signature));
    let header = items(body).and_then(|body| Header::forged(&[], &body, &signature, None));
    let header = header.map_err(|cause| error!(InvalidHeader, "this is not a header's body: {cause}"))?;
    Ok([&[0x82], &header.forged.expect("it was decoded as forged").signed_bytes[..], &signature].concat())
}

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
    message.len() > 36 && is_list(message) && check().unwrap_or(false)
}
