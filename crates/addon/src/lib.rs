//! The binding to Node. It is private to the package: the TypeScript facade checks types and names arguments,
//! and this layer makes sure that no value, right or wrong, can do harm.

pub mod chain;
pub mod encoding;
pub mod files;
pub mod guard;
pub mod headers;
pub mod key;
pub mod public;
pub mod signing;
pub mod socket;
pub mod task;
pub mod threads;
pub mod time;
pub mod values;
pub mod vault;
pub mod writing;
