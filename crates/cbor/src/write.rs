//! Writing CBOR into memory, with every head in its shortest form.

use std::convert::Infallible;

pub use minicbor::data::Tag;

pub type Writer = minicbor::Encoder<Vec<u8>>;
/// What each of a writer's methods gives, so that calls can be chained with `?`.
pub type Written<'a> = Result<&'a mut Writer, minicbor::encode::Error<Infallible>>;

/// A header's body is written again for every header that is read, and fits in this without growing.
const USUAL_BYTES: usize = 640;

pub fn encode(write: impl FnOnce(&mut Writer) -> Written) -> Vec<u8> {
    let mut writer = Writer::new(Vec::with_capacity(USUAL_BYTES));
    write(&mut writer).expect("writing to memory cannot fail");
    writer.into_writer()
}
