//! The points of the curve, the scalars, and the ways to multiply one by the other.

pub mod affine_public;
pub mod fixed_base_batch;
pub mod fixed_base_public;
pub mod fixed_base_secret;
pub mod half_size_scalars;
pub mod montgomery;
pub mod odd_digits;
pub mod odd_multiples;
pub mod point;
pub mod scalar;
pub mod spread_point;
pub mod strands;
pub mod table;
pub mod variable_base_public;
pub mod variable_base_secret;
