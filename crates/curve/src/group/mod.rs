//! The points of the curve, the scalars, and the ways to multiply one by the other.

pub mod fixed_base_public;
pub mod fixed_base_secret;
pub mod half_size_scalars;
pub mod point;
pub mod scalar;
pub mod table;
pub mod variable_base_public;
pub mod variable_base_secret;
