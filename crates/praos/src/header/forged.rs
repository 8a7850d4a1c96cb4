//! Headers from Shelley on.
//!
//! In every era, integers and lengths may have any width, and the lists of the header, its body, the certificate and
//! the version may be indefinite. Only Dijkstra also takes an indefinite VRF result, byte strings in chunks, and any
//! major version.

use super::Header;
use crate::certificate::Certificate;
use crate::{Hash, hash};
use cbor::slice::{
    Decoded, Decoder, bytes, is_indefinite, is_null, items, joined_bytes, malformed, narrow_uint, tuple, uint,
};
use cbor::write::{Writer, Written, encode};
use eras::Protocol;
use std::borrow::Cow;

const KES_SIGNATURE_BYTES: usize = 448;
/// The ledger's `MaxVersion`, which is one past its newest era. Before Dijkstra it reads no version above it.
const MAX_MAJOR_VERSION: u32 = 13;

/// The part that headers have from Shelley on.
#[derive(Debug, Clone)]
pub struct Forged<'a> {
    pub certificate: Certificate,
    pub vrf_key: [u8; 32],
    /// TPraos has a separate result for the nonce.
    pub nonce_vrf: Option<VrfResult<'a>>,
    pub leader_vrf: VrfResult<'a>,
    pub body_size: u32,
    pub body_hash: Hash,
    pub protocol_version: (u32, u32),
    /// The header's body as the node re-encodes it, which is what the KES key signs.
    pub signed_bytes: Vec<u8>,
    pub kes_signature: [u8; KES_SIGNATURE_BYTES],
    /// The items after the header, when it came in a block.
    pub block_body: Option<Vec<&'a [u8]>>,
    /// Whether it has the two more items of the Dijkstra prototype.
    pub is_prototype: bool,
    /// The name of a field whose encoding only Dijkstra allows.
    indefinite_item: Option<&'static str>,
}

#[derive(Debug, Clone)]
pub struct VrfResult<'a> {
    /// The node decodes any length, and finds a wrong one when it checks the proof.
    pub output: Cow<'a, [u8]>,
    pub proof: curve::vrf::Proof,
}

impl Forged<'_> {
    pub fn protocol(&self) -> Protocol {
        if self.nonce_vrf.is_some() { Protocol::TPraos } else { Protocol::Praos }
    }

    /// What it has that no earlier era decodes.
    pub(super) fn what_needs_dijkstra(&self) -> Option<String> {
        let (major, _) = self.protocol_version;
        if major > MAX_MAJOR_VERSION {
            return Some(format!("the major protocol version is {major}, above {MAX_MAJOR_VERSION}"));
        }
        self.indefinite_item.map(|item| format!("{item} has an indefinite length"))
    }

    pub fn body_matches(&self) -> Option<bool> {
        Some(self.body_hash_matches()? && self.body_size_matches()?)
    }

    pub fn body_hash_matches(&self) -> Option<bool> {
        let parts = self.block_body.as_ref()?;
        let body_hash = match parts[..] {
            [dijkstra_body] => hash(&[dijkstra_body]),
            _ => hash(&[Vec::from_iter(parts.iter().map(|part| hash(&[part]))).as_flattened()]),
        };
        Some(body_hash == self.body_hash)
    }

    pub fn body_size_matches(&self) -> Option<bool> {
        let size: usize = self.block_body.as_ref()?.iter().map(|part| part.len()).sum();
        Some(size == self.body_size as usize)
    }
}

/// The last two fields of the prototype, for Leios.
struct Leios {
    has_certificate: bool,
    /// The hash and size of an endorser block.
    announcement: Option<(Hash, u32)>,
}

/// Reads by Dijkstra's rules, and notes where those of the earlier eras are broken.
#[derive(Default)]
struct FieldReader {
    indefinite_item: Option<&'static str>,
}

impl FieldReader {
    fn bytes<'a>(&mut self, item: &'a [u8], what: &'static str) -> Decoded<Cow<'a, [u8]>> {
        if !is_indefinite(item) {
            return bytes(item).map(Cow::Borrowed);
        }
        self.indefinite_item.get_or_insert(what);
        joined_bytes(item).map(Cow::Owned)
    }

    fn fixed<const N: usize>(&mut self, item: &[u8], what: &'static str) -> Decoded<[u8; N]> {
        let found = self.bytes(item, what)?;
        found[..].try_into().or_else(|_| malformed(format!("{what} has {} bytes, not {N}", found.len())))
    }

    fn vrf_result<'a>(&mut self, item: &'a [u8]) -> Decoded<VrfResult<'a>> {
        let [output, proof] = tuple(item, "a VRF result")?;
        if is_indefinite(item) {
            self.indefinite_item.get_or_insert("a VRF result");
        }
        Ok(VrfResult { output: self.bytes(output, "a VRF output")?, proof: self.fixed(proof, "a VRF proof")? })
    }

    fn certificate(
        &mut self,
        [kes_key, issue_number, start_period, signature]: [&[u8]; 4],
        cold_key: &[u8],
    ) -> Decoded<Certificate> {
        Ok(Certificate {
            kes_key: self.fixed(kes_key, "the KES key")?,
            issue_number: uint(issue_number)?,
            start_period: uint(start_period)?,
            signature: self.fixed(signature, "the certificate's signature")?,
            cold_key: self.fixed(cold_key, "the cold key")?,
        })
    }

    fn leios(&mut self, [has_certificate, announcement]: [&[u8]; 2]) -> Decoded<Leios> {
        let announcement = if is_null(announcement) {
            None
        } else {
            let [hash, size] = tuple(announcement, "the announcement")?;
            Some((self.fixed(hash, "the announced hash")?, narrow_uint(size, "the announced size")?))
        };
        Ok(Leios { has_certificate: Decoder::new(has_certificate).bool()?, announcement })
    }
}

/// The fields after the first five, whose places depend on the layout.
struct LaterFields<'a> {
    nonce_vrf: Option<&'a [u8]>,
    leader_vrf: &'a [u8],
    body_size: &'a [u8],
    body_hash: &'a [u8],
    certificate: [&'a [u8]; 4],
    version: [&'a [u8]; 2],
    leios: Option<[&'a [u8]; 2]>,
}

impl<'a> LaterFields<'a> {
    fn of(body: &[&'a [u8]]) -> Decoded<Self> {
        match *body {
            [
                _,
                _,
                _,
                _,
                _,
                nonce_vrf,
                leader_vrf,
                body_size,
                body_hash,
                key,
                number,
                period,
                signature,
                major,
                minor,
            ] => Ok(Self {
                nonce_vrf: Some(nonce_vrf),
                leader_vrf,
                body_size,
                body_hash,
                certificate: [key, number, period, signature],
                version: [major, minor],
                leios: None,
            }),
            [_, _, _, _, _, leader_vrf, body_size, body_hash, certificate, version, ref leios @ ..]
                if matches!(leios.len(), 0 | 2) =>
            {
                Ok(Self {
                    nonce_vrf: None,
                    leader_vrf,
                    body_size,
                    body_hash,
                    certificate: tuple(certificate, "the certificate")?,
                    version: tuple(version, "the version")?,
                    leios: leios.try_into().ok(),
                })
            }
            _ => malformed(format!("a header's body has 10, 12 or 15 items, but this has {}", body.len())),
        }
    }
}

fn protocol_version([major, minor]: [&[u8]; 2]) -> Decoded<(u32, u32)> {
    Ok((narrow_uint(major, "the major protocol version")?, narrow_uint(minor, "the minor protocol version")?))
}

pub(super) fn read<'a>(
    raw: &[u8],
    body: &'a [u8],
    signature: &[u8],
    block_body: Option<Vec<&'a [u8]>>,
) -> Decoded<Header<'a>> {
    let body = items(body)?;
    let later = LaterFields::of(&body)?;
    let [block_number, slot, prev_hash, cold_key, vrf_key] = *body.first_chunk().expect("each layout has these");
    let mut reader = FieldReader::default();
    let (block_number, slot) = (uint(block_number)?, uint(slot)?);
    let prev_hash = if is_null(prev_hash) { None } else { Some(reader.fixed(prev_hash, "the previous hash")?) };
    let leios = later.leios.map(|items| reader.leios(items)).transpose()?;
    let body_items = block_body.as_ref().map(Vec::len);
    let mut forged = Forged {
        certificate: reader.certificate(later.certificate, cold_key)?,
        vrf_key: reader.fixed(vrf_key, "the VRF key")?,
        nonce_vrf: later.nonce_vrf.map(|item| reader.vrf_result(item)).transpose()?,
        leader_vrf: reader.vrf_result(later.leader_vrf)?,
        body_size: narrow_uint(later.body_size, "the body size")?,
        body_hash: reader.fixed(later.body_hash, "the body hash")?,
        protocol_version: protocol_version(later.version)?,
        signed_bytes: Vec::new(),
        kes_signature: reader.fixed(signature, "the KES signature")?,
        block_body,
        is_prototype: leios.is_some(),
        indefinite_item: reader.indefinite_item,
    };
    forged.signed_bytes = encode(|writer| {
        writer.array(body.len() as u64)?.u64(block_number)?.u64(slot)?;
        match &prev_hash {
            Some(hash) => writer.bytes(hash)?,
            None => writer.null()?,
        };
        write_fields(writer, &forged)?;
        match &leios {
            Some(leios) => write_leios(writer, leios),
            None => Ok(writer),
        }
    });
    Ok(Header {
        era: None,
        slot,
        block_number,
        hash: hash(&[raw]),
        size: raw.len(),
        prev_hash,
        is_first: prev_hash.is_none(),
        is_boundary: false,
        body_items,
        forged: Some(forged),
        delegated: None,
    })
}

fn write_fields<'a>(writer: &'a mut Writer, forged: &Forged) -> Written<'a> {
    writer.bytes(&forged.certificate.cold_key)?.bytes(&forged.vrf_key)?;
    for result in forged.nonce_vrf.iter().chain([&forged.leader_vrf]) {
        writer.array(2)?.bytes(&result.output)?.bytes(&result.proof)?;
    }
    writer.u32(forged.body_size)?.bytes(&forged.body_hash)?;
    if forged.protocol() == Protocol::Praos {
        forged.certificate.write_items(writer.array(4)?)?.array(2)?;
    } else {
        forged.certificate.write_items(writer)?;
    }
    let (major, minor) = forged.protocol_version;
    writer.u32(major)?.u32(minor)
}

fn write_leios<'a>(writer: &'a mut Writer, leios: &Leios) -> Written<'a> {
    writer.bool(leios.has_certificate)?;
    match &leios.announcement {
        Some((hash, size)) => writer.array(2)?.bytes(hash)?.u32(*size),
        None => writer.null(),
    }
}
