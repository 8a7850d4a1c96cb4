//! The binding to Node. It is private to the package: the TypeScript facade checks types and names arguments, and this
//! layer checks lengths and ranges.
//!
//! A task reads and fills JavaScript's arrays on another thread, so memory safety also rests on the facade. It must
//! give a task only arrays that nobody else will change, and show an output to nobody until it is filled.
//!
//! Each module serves the folder of `src` that has its name.

pub mod agent;
pub mod chain;
pub mod common;
pub mod journal;
pub mod keys;
pub mod ledger;
pub mod native;
pub mod time;
pub mod vault;
