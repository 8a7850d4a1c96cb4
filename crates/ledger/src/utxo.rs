//! The outputs that a caller knows of, by the input that would spend each. An output is decoded only if it is needed.

use crate::address::Owner;
use crate::json_members::for_each_member;
use crate::json_output::JsonOutput;
use crate::output::{Output, ReferenceScript};
use crate::read::{malformed, tuple};
use crate::transaction::{Input, read_input};
use cbor::{Item, Kind, Options, Tree};
use error::{Result, ensure, error};
use keyfile::text::decode_public;
use serde_json::value::RawValue;
use std::borrow::Cow;
use std::collections::HashMap;

const MAX_FILE_BYTES: usize = 64 << 20;
/// The first bytes of CBOR's lists and maps. No text begins with one.
const COLLECTION_STARTS: std::ops::RangeInclusive<u8> = 0x80..=0xbf;

/// An output as a caller gives it.
#[derive(Clone, Copy)]
pub enum Given<'a> {
    Cbor(&'a [u8]),
    Hex(&'a str),
    /// As cardano-cli prints it.
    Json(&'a str),
}

#[derive(PartialEq, Eq)]
enum Known<'a> {
    Cbor(Cow<'a, [u8]>),
    Json(Cow<'a, str>),
}

#[derive(Default)]
pub struct Utxo<'a>(HashMap<Input, Known<'a>>);

pub(crate) fn name_of((id, index): Input) -> String {
    format!("{}#{index}", hex::encode(id))
}

fn parse_name(name: &str) -> Result<Input> {
    let parsed = name.split_once('#').and_then(|(id, index)| {
        let mut hash = [0; 32];
        hex::decode_to_slice(id, &mut hash).ok()?;
        Some((hash, index.parse().ok()?))
    });
    parsed.ok_or_else(|| error!(InvalidArgument, "each key of utxo must be a transaction's id in hex, #, and an index"))
}

fn from_hex(digits: &str) -> Result<Vec<u8>> {
    hex::decode(digits).map_err(|_| error!(InvalidArgument, "each spent output must be an even number of hex digits"))
}

/// Hex as people paste it: after `0x`, or wrapped over lines.
fn from_pasted_hex(text: &str) -> Result<Vec<u8>> {
    let digits: String = text.split_whitespace().collect();
    let digits = digits.strip_prefix("0x").or(digits.strip_prefix("0X")).unwrap_or(&digits);
    hex::decode(digits).map_err(|_| error!(InvalidArgument, "it is neither JSON, CBOR nor hex"))
}

/// What a value in JSON gives. Hex needs no escapes, so a string is taken as it is written.
fn given_in(value: &RawValue) -> Result<Given<'_>> {
    let json = value.get();
    match json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(digits) => Ok(Given::Hex(digits)),
        None if json.starts_with('{') => Ok(Given::Json(json)),
        None => Err(error!(InvalidArgument, "each spent output must be its CBOR in hex, or the JSON of cardano-cli")),
    }
}

impl<'a> Known<'a> {
    fn of(output: Given<'a>) -> Result<Self> {
        Ok(match output {
            Given::Cbor(bytes) => Self::Cbor(bytes.into()),
            Given::Hex(digits) => Self::Cbor(from_hex(digits)?.into()),
            Given::Json(json) => Self::Json(json.into()),
        })
    }

    fn into_owned(self) -> Known<'static> {
        match self {
            Self::Cbor(bytes) => Known::Cbor(bytes.into_owned().into()),
            Self::Json(json) => Known::Json(json.into_owned().into()),
        }
    }
}

impl<'a> Utxo<'a> {
    /// A file of any form: the CBOR of a map or of CIP-30's pairs, the hex of that, or JSON.
    pub fn from_file(bytes: &[u8]) -> Result<Self> {
        ensure!(bytes.len() <= MAX_FILE_BYTES, LimitExceeded, "it is larger than the limit of {MAX_FILE_BYTES} bytes");
        let mut utxo = Self::default();
        if bytes.first().is_some_and(|first| COLLECTION_STARTS.contains(first)) {
            utxo.add_cbor(bytes)?;
        } else {
            utxo.add_text(decode_public(bytes).trim())?;
        }
        Ok(utxo)
    }

    fn add_text(&mut self, text: &str) -> Result<()> {
        match text.chars().next() {
            None => Err(error!(InvalidArgument, "it is empty")),
            Some('{') => for_each_member(text, |name, output| {
                self.insert(parse_name(name)?, Known::of(given_in(output)?)?.into_owned())
            }),
            Some('[') => {
                let mut count = 0;
                for_each_member(text, |_, pair| {
                    count += 1;
                    self.add_listed(count - 1, given_in(pair)?)
                })
            }
            Some(_) => self.add_cbor(&from_pasted_hex(text)?),
        }
    }

    fn add_cbor(&mut self, bytes: &[u8]) -> Result<()> {
        let tree = Tree::parse(bytes, Options::DEFAULT);
        let root = tree.whole()?;
        // A pair begins with an input, and so with a transaction's id two levels down.
        let is_one_pair = root.child(0).and_then(|input| input.child(0)).is_some_and(|id| id.kind() == Kind::Bytes);
        match root.kind() {
            Kind::Map => root.entries().try_for_each(|(input, output)| self.add_items(input, output)),
            Kind::List if is_one_pair => self.add_pair(root),
            Kind::List => root.children().try_for_each(|pair| self.add_pair(pair)),
            _ => Err(malformed(root, "a set of outputs", "a map or a list")),
        }
    }

    fn add_pair(&mut self, pair: Item) -> Result<()> {
        let [input, output] = tuple(pair, "an input with its output")?;
        self.add_items(input, output)
    }

    fn add_items(&mut self, input: Item, output: Item) -> Result<()> {
        self.insert(read_input(input)?, Known::Cbor(output.raw().to_vec().into()))
    }

    /// `name` is `id#index`.
    pub fn add_named(&mut self, name: &str, output: Given<'a>) -> Result<()> {
        self.insert(parse_name(name)?, Known::of(output)?)
    }

    /// An item of a wallet's list, which CIP-30 makes a pair of an input and its output.
    pub fn add_listed(&mut self, position: usize, pair: Given) -> Result<()> {
        let added = Known::of(pair).and_then(|pair| match pair {
            Known::Cbor(bytes) => self.add_pair(Tree::parse(&bytes, Options::DEFAULT).whole()?),
            Known::Json(_) => Err(error!(InvalidArgument, "it must be CBOR, as a wallet's getUtxos gives it")),
        });
        added.map_err(|cause| cause.context(format!("item {position} of the list")))
    }

    fn insert(&mut self, input: Input, output: Known<'a>) -> Result<()> {
        let is_consistent = self.0.get(&input).is_none_or(|earlier| *earlier == output);
        ensure!(is_consistent, InvalidArgument, "utxo has two outputs for {}", name_of(input));
        self.0.insert(input, output);
        Ok(())
    }

    pub(crate) fn has(&self, input: Input) -> bool {
        self.0.contains_key(&input)
    }

    pub(crate) fn owner(&self, input: Input) -> Result<Owner> {
        self.read(input, |output| output.owner(), |output| output.owner())
    }

    pub(crate) fn reference_script(&self, input: Input) -> Result<Option<ReferenceScript>> {
        self.read(input, |output| output.reference_script(), |output| output.reference_script())
    }

    /// The ledger's own tools skip an input that they do not find, and so give a fee that is too low. Here that is an
    /// error.
    fn read<T>(
        &self,
        input: Input,
        of_cbor: fn(Output) -> Result<T>,
        of_json: fn(JsonOutput) -> Result<T>,
    ) -> Result<T> {
        let known = self.0.get(&input).ok_or_else(|| {
            error!(InputNotFound, "the outputs given lack {}, which it spends or refers to", name_of(input))
        })?;
        let found = match known {
            Known::Cbor(bytes) => Tree::parse(bytes, Options::DEFAULT).whole().and_then(Output::read).and_then(of_cbor),
            Known::Json(json) => JsonOutput::read(json).and_then(of_json),
        };
        found.map_err(|cause| cause.context(format!("the output {}", name_of(input))))
    }
}
