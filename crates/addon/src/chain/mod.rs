//! Headers, chunk files and leader schedules.

pub mod follow;
pub mod header;
pub mod immutable;
pub mod leader_schedule;
pub mod limits;
pub mod nonces;
pub mod sequence;
pub mod verify_headers;
