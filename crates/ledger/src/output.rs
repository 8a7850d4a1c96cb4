//! An output, in either of its forms.

use crate::read::{fields, fixed, malformed, nth, tuple, uint, unknown};
use crate::signers::Signer;
use cbor::{Item, Kind, Options, Tree, tag};
use error::Result;

const NATIVE_LANGUAGE: u64 = 0;
const LAST_PLUTUS_LANGUAGE: u64 = 3;
/// An address's type is in the high half of its first byte. Up to this, an even one pays to a key and an odd one to a script.
const LAST_PAYMENT_ADDRESS_TYPE: u8 = 7;
const BYRON_ADDRESS_TYPE: u8 = 8;

pub(crate) struct Output<'a> {
    address: Item<'a>,
    pub coin: Item<'a>,
    script: Option<Item<'a>>,
}

/// Reads the CBOR that is embedded in `item`.
fn within<T>(item: Item, what: &str, read: impl FnOnce(Item) -> Result<T>) -> Result<T> {
    let bytes =
        item.tagged(tag::EMBEDDED).and_then(Item::bytes).ok_or_else(|| malformed(item, what, "bytes under tag 24"))?;
    Tree::parse(&bytes, Options::DEFAULT).whole().and_then(read).map_err(|cause| cause.context(format!("in {what}")))
}

impl<'a> Output<'a> {
    pub fn read(item: Item<'a>) -> Result<Self> {
        let found = match item.kind() {
            Kind::Map => fields(item, "an output", &[])?,
            Kind::List if item.child(3).is_none() => [item.child(0), item.child(1), item.child(2), None],
            _ => [None; 4],
        };
        let [Some(address), Some(value), _datum, script] = found else {
            return Err(malformed(item, "an output", "an address and a value, in a list or a map"));
        };
        address.of_kind(Kind::Bytes).ok_or_else(|| malformed(address, "an address", "bytes"))?;
        let coin = if value.kind() == Kind::List { nth(value, 0, "a value")? } else { value };
        uint(coin, "a coin")?;
        Ok(Self { address, coin, script })
    }

    /// `None` if a script guards it.
    pub fn signer(&self) -> Result<Option<Signer>> {
        let address = self.address.contents();
        let refusal = || malformed(self.address, "an address", "one that can be paid to");
        let (first, rest) = address.split_first().ok_or_else(refusal)?;
        match first >> 4 {
            BYRON_ADDRESS_TYPE => {
                let tree = Tree::parse(&address, Options::DEFAULT);
                let [payload, _checksum] = tuple(tree.whole()?, "a Byron address")?;
                within(payload, "a Byron address", |payload| {
                    let [root, attributes, _type] = tuple(payload, "its payload")?;
                    Ok(Some(Signer::Byron { root: fixed(root, "its root")?, attributes_size: attributes.raw().len() }))
                })
            }
            kind @ 0..=LAST_PAYMENT_ADDRESS_TYPE => {
                let credential = rest.first_chunk().ok_or_else(refusal)?;
                Ok((kind % 2 == 0).then_some(Signer::Key(*credential)))
            }
            _ => Err(refusal()),
        }
    }

    /// A native script counts its own CBOR, and a Plutus script the contents of its byte string.
    pub fn reference_script_size(&self) -> Result<usize> {
        let Some(script) = self.script else { return Ok(0) };
        within(script, "a reference script", |script| {
            let [language, code] = tuple(script, "the script")?;
            match uint(language, "its language")? {
                NATIVE_LANGUAGE => Ok(code.raw().len()),
                1..=LAST_PLUTUS_LANGUAGE => Ok(code.bytes().ok_or_else(|| malformed(code, "its code", "bytes"))?.len()),
                other => Err(unknown(language, "script language", other)),
            }
        })
    }
}
