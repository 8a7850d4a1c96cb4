//! Eras, histories and networks.

pub mod arrays;
pub mod era_table;
pub mod history;
pub mod network;
