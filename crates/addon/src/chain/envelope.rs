//! Protocol parameters as they cross the boundary.

use crate::native::values::Uint;
use napi_derive::napi;
use praos::envelope::{Envelope, Parameters};

#[napi(object, object_to_js = false)]
pub struct ParameterFacts {
    pub first_epoch: Uint,
    pub last_epoch: Uint,
    pub max_header_size: Option<u32>,
    pub max_body_size: Option<u32>,
    pub major_version: Option<u32>,
}

#[napi(object, object_to_js = false)]
pub struct EnvelopeFacts {
    pub parameters: Vec<ParameterFacts>,
    pub is_mainnet: bool,
}

impl EnvelopeFacts {
    pub fn to_envelope(&self) -> Envelope {
        let entry = |facts: &ParameterFacts| {
            let &ParameterFacts { max_header_size, max_body_size, major_version, .. } = facts;
            (facts.first_epoch.0..=facts.last_epoch.0, Parameters { max_header_size, max_body_size, major_version })
        };
        Envelope { parameters: self.parameters.iter().map(entry).collect(), is_mainnet: self.is_mainnet }
    }
}
