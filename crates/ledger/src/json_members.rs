//! The members of a JSON list or object, one at a time. To collect them first takes many times the text's size.

use error::{Error, Result, error};
use serde_core::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use std::fmt;

struct Walk<'r, F> {
    take: F,
    /// The parser carries only its own errors.
    refusal: &'r mut Option<Error>,
}

impl<'a, F: FnMut(&str, &'a RawValue) -> Result<()>> Walk<'_, F> {
    fn offer<E: de::Error>(&mut self, name: &str, value: &'a RawValue) -> std::result::Result<(), E> {
        *self.refusal = (self.take)(name, value).err();
        if self.refusal.is_some() { Err(E::custom("refused")) } else { Ok(()) }
    }
}

impl<'a, F: FnMut(&str, &'a RawValue) -> Result<()>> Visitor<'a> for Walk<'_, F> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list or an object")
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut items: A) -> std::result::Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            self.offer("", item)?;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut entries: A) -> std::result::Result<(), A::Error> {
        while let Some((name, value)) = entries.next_entry::<String, _>()? {
            self.offer(&name, value)?;
        }
        Ok(())
    }
}

/// A list's items have empty names. The values stay as text, so one of any depth is only stepped over.
pub(crate) fn for_each_member<'a>(json: &'a str, take: impl FnMut(&str, &'a RawValue) -> Result<()>) -> Result<()> {
    let mut refusal = None;
    let mut parser = serde_json::Deserializer::from_str(json);
    let walked = parser.deserialize_any(Walk { take, refusal: &mut refusal }).and_then(|()| parser.end());
    // The parser's own message can quote the text, which might be a secret given by mistake.
    walked.map_err(|cause| {
        refusal.unwrap_or_else(|| error!(InvalidArgument, "it is not valid JSON, from line {}", cause.line()))
    })
}
