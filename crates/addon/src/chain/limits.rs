//! The protocol parameters that limit a header's sizes and version, as JavaScript passes them. It calls them an
//! envelope, as the node does.

use crate::native::values::Uint;
use napi_derive::napi;
use praos::limits::{Limits, Parameters};

#[napi(object, object_to_js = false)]
pub struct ParameterFacts {
    pub first_epoch: Uint,
    pub last_epoch: Uint,
    pub max_header_size: Option<u32>,
    pub max_body_size: Option<u32>,
    pub major_version: Option<u32>,
}

#[napi(object, object_to_js = false, js_name = "EnvelopeFacts")]
pub struct LimitFacts {
    pub parameters: Vec<ParameterFacts>,
    pub is_mainnet: bool,
}

impl LimitFacts {
    pub fn to_limits(&self) -> Limits {
        let entry = |facts: &ParameterFacts| {
            let &ParameterFacts { max_header_size, max_body_size, major_version, .. } = facts;
            (facts.first_epoch.0..=facts.last_epoch.0, Parameters { max_header_size, max_body_size, major_version })
        };
        Limits { parameters: self.parameters.iter().map(entry).collect(), is_mainnet: self.is_mainnet }
    }
}
