//! Headers, chunk files and leader schedules.

pub mod envelope;
pub mod header;
pub mod immutable;
pub mod leader_schedule;
pub mod nonces;
pub mod verify_headers;
