//! The one error type of the workspace. Its code reaches JavaScript as `CardanoKesError.code`.
#![forbid(unsafe_code)]

use std::{fmt, io};

pub type Result<T> = std::result::Result<T, Error>;

macro_rules! codes {
    ($($variant:ident = $name:literal,)*) => {
        /// The codes that native code can raise. `docs/reference/errors.md` explains each.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Code { $($variant,)* }

        impl Code {
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}

codes! {
    Aborted = "ABORTED",
    AddressInUse = "ADDRESS_IN_USE",
    ArithmeticFault = "ARITHMETIC_FAULT",
    BackendUnavailable = "BACKEND_UNAVAILABLE",
    BeforeSystemStart = "BEFORE_SYSTEM_START",
    ConnectionFailed = "CONNECTION_FAILED",
    FileExists = "FILE_EXISTS",
    FileNotFound = "FILE_NOT_FOUND",
    HeaderSigningRefused = "HEADER_SIGNING_REFUSED",
    InputNotFound = "INPUT_NOT_FOUND",
    InsecureFileMode = "INSECURE_FILE_MODE",
    Internal = "INTERNAL_ERROR",
    InvalidArgument = "INVALID_ARGUMENT",
    InvalidCbor = "INVALID_CBOR",
    InvalidEraHistory = "INVALID_ERA_HISTORY",
    InvalidHeader = "INVALID_HEADER",
    InvalidKeyFile = "INVALID_KEY_FILE",
    InvalidText = "INVALID_TEXT",
    InvalidTransaction = "INVALID_TRANSACTION",
    Io = "IO_ERROR",
    JournalDamaged = "JOURNAL_DAMAGED",
    JournalFailed = "JOURNAL_FAILED",
    JournalTooNew = "JOURNAL_TOO_NEW",
    KesCannotRewind = "KES_CANNOT_REWIND",
    KesExhausted = "KES_EXHAUSTED",
    KesKeyEvolved = "KES_KEY_EVOLVED",
    KeyDestroyed = "KEY_DESTROYED",
    LimitExceeded = "LIMIT_EXCEEDED",
    PastHorizon = "PAST_HORIZON",
    UnknownEra = "UNKNOWN_ERA",
    VaultDamaged = "VAULT_DAMAGED",
    VaultLocked = "VAULT_LOCKED",
    WrongPassword = "WRONG_PASSWORD",
}

/// A failure. The message says what was attempted, what was found and what to do, and never holds a secret.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    pub code: Code,
    pub message: String,
}

impl Error {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    pub fn io(attempt: impl fmt::Display, cause: &io::Error) -> Self {
        let code = match cause.kind() {
            io::ErrorKind::NotFound => Code::FileNotFound,
            io::ErrorKind::AlreadyExists => Code::FileExists,
            _ => Code::Io,
        };
        Self::new(code, format!("{attempt}: {cause}"))
    }

    /// Puts what was attempted in front of what went wrong.
    pub fn context(self, attempt: impl fmt::Display) -> Self {
        Self::new(self.code, format!("{attempt}: {}", self.message))
    }

    pub fn with_code(self, code: Code) -> Self {
        Self { code, ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Builds an [`Error`] from a code and a format string.
#[macro_export]
macro_rules! error {
    ($code:ident, $($format:tt)+) => { $crate::Error::new($crate::Code::$code, format!($($format)+)) };
}

/// Returns an [`Error`] unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $($error:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error!($($error)+));
        }
    };
}
