//! An output, in either of its forms.

use crate::address::Owner;
use crate::credential::{LAST_PLUTUS_LANGUAGE, NATIVE_LANGUAGE};
use crate::read::{fields, malformed, nth, tuple, uint, unknown};
use cbor::{Item, Kind, Options, Tree, tag};
use error::Result;

/// A script that an output holds for transactions to refer to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum ReferenceScript {
    /// `code` is what the ledger hashes and charges for.
    Exact { language: u8, code: Vec<u8> },
    /// A native script that has been decoded and encoded again, and so may have other bytes on the chain.
    Rewritten(Vec<u8>),
    /// The output has one, and no more is known.
    Unknown,
}

pub(crate) struct Output<'a> {
    address: Item<'a>,
    pub coin: Item<'a>,
    script: Option<Item<'a>>,
}

/// A native script counts its own CBOR, and a Plutus script the contents of its byte string.
fn read_script(script: Item) -> Result<ReferenceScript> {
    let [language_item, code] = tuple(script, "the script")?;
    let number = uint(language_item, "its language")?;
    match u8::try_from(number) {
        Ok(language @ NATIVE_LANGUAGE) => Ok(ReferenceScript::Exact { language, code: code.raw().to_vec() }),
        Ok(language @ ..=LAST_PLUTUS_LANGUAGE) => {
            let code = code.bytes().ok_or_else(|| malformed(code, "its code", "bytes"))?;
            Ok(ReferenceScript::Exact { language, code: code.into_owned() })
        }
        _ => Err(unknown(language_item, "script language", number)),
    }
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

    pub fn owner(&self) -> Result<Owner> {
        Owner::of(&self.address.contents())
            .ok_or_else(|| malformed(self.address, "an address", "one that can be paid to"))
    }

    pub fn reference_script(&self) -> Result<Option<ReferenceScript>> {
        let Some(field) = self.script else { return Ok(None) };
        let embedded = field.tagged(tag::EMBEDDED).and_then(Item::bytes);
        let bytes = embedded.ok_or_else(|| malformed(field, "a reference script", "bytes under tag 24"))?;
        let script = Tree::parse(&bytes, Options::DEFAULT).whole().and_then(read_script);
        script.map(Some).map_err(|cause| cause.context("in a reference script"))
    }
}
