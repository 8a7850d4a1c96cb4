//! Showing any of Cardano's files as a labelled tree, and comparing two. What may be a secret is decided here, before
//! any byte reaches a caller or an error.
//!
//! `document` says what a file is, `shapes` and `labels` lay names over its CBOR, and `view` and `diff` use those.
#![forbid(unsafe_code)]

mod align;
mod derived;
mod detect;
mod diff;
mod document;
mod facts;
mod forms;
mod headless;
mod identifier;
mod json_script;
mod labels;
mod looks;
mod notation;
mod secrecy;
mod shape;
mod shapes;
#[cfg(test)]
mod tests;
mod value;
mod view;

pub use detect::Kind;
pub use diff::{Comparison, Difference, Side, compare};
pub use document::{Document, Options};
pub use facts::Fact;
pub use view::{MAX_SHOWN_ITEMS, Row, Value, View};
