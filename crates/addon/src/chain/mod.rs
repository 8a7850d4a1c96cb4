//! Headers, chunk files and leader schedules.

pub mod envelope;
pub mod follow;
pub mod header;
pub mod immutable;
pub mod leader_schedule;
pub mod nonces;
pub mod sequence;
pub mod verify_headers;
