//! What the compiler and the library agree on. `runtime/README.md` describes it.

/// A check that compiled code makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    IntegerOverflow = 1,
    RealOverflow,
    DivisionByZero,
    NoneAccess,
    Subscript,
    SubscriptCount,
    Qualification,
    RealToInteger,
    ShortRange,
    SwitchIndex,
    NoMatch,
    ParameterCount,
    ParameterType,
    NotAVariable,
    EndOfText,
    ConstantText,
    SubText,
    ArrayTooLarge,
    BoundsReversed,
    NoSuchDimension,
    DeadLabel,
    NoRoom,
    NoCase,
}

/// A procedure that is called by code with no statement of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Support {
    Fault,
    BeginSequencing,
    NewSystem,
    NewComponent,
    Launch,
    Terminate,
}

/// What a program needs if anything in it detaches.
pub const SEQUENCING: [(Support, &str); 5] = [
    (Support::BeginSequencing, "_begin_sequencing"),
    (Support::NewSystem, "_new_system"),
    (Support::NewComponent, "_new_component"),
    (Support::Launch, "_launch"),
    (Support::Terminate, "_terminate"),
];
