//! What every export needs: errors, values, tasks and threads.

pub mod guard;
pub mod start;
pub mod task;
pub mod threads;
pub mod values;
