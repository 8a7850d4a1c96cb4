//! The outputs that a caller knows of, by the input that would spend each.

use crate::output::Output;
use crate::read::map;
use crate::transaction::{Input, read_input};
use cbor::{Options, Tree};
use error::{Result, ensure, error};
use std::collections::HashMap;

pub struct Utxo<'a>(HashMap<Input, &'a [u8]>);

fn name_of((id, index): Input) -> String {
    format!("{}#{index}", hex::encode(id))
}

fn parse_name(name: &str) -> Option<Input> {
    let (id, index) = name.split_once('#')?;
    let mut hash = [0; 32];
    hex::decode_to_slice(id, &mut hash).ok()?;
    Some((hash, index.parse().ok()?))
}

/// The name and bytes of each output in a map from inputs to outputs, as the node encodes one.
pub fn utxo_entries(bytes: &[u8]) -> Result<Vec<(String, Vec<u8>)>> {
    let tree = Tree::parse(bytes, Options::DEFAULT);
    let entries = map(tree.whole()?, "a set of outputs")?.entries();
    entries.map(|(input, output)| Ok((name_of(read_input(input)?), output.raw().to_vec()))).collect()
}

impl<'a> Utxo<'a> {
    /// Each name is `id#index`. An output is decoded only if it is needed.
    pub fn new(names: &[String], outputs: &[&'a [u8]]) -> Result<Self> {
        let mut by_input = HashMap::with_capacity(names.len());
        for (name, &output) in names.iter().zip(outputs) {
            let input = parse_name(name).ok_or_else(|| {
                error!(InvalidArgument, "each key of utxo must be a transaction's id in hex, #, and an index")
            })?;
            let earlier = by_input.insert(input, output);
            ensure!(
                earlier.is_none_or(|it| it == output),
                InvalidArgument,
                "utxo has two outputs for {}",
                name_of(input)
            );
        }
        Ok(Self(by_input))
    }

    /// The ledger's own tools skip an input that they do not find, and so give a fee that is too low.
    pub(crate) fn read<T>(&self, input: Input, read: impl FnOnce(Output) -> Result<T>) -> Result<T> {
        let bytes = self.0.get(&input).ok_or_else(|| {
            error!(InputNotFound, "the outputs given lack {}, which it spends or refers to", name_of(input))
        })?;
        let found = Tree::parse(bytes, Options::DEFAULT).whole().and_then(Output::read).and_then(read);
        found.map_err(|cause| cause.context(format!("the output {}", name_of(input))))
    }
}
