//! The manual's numbered faults (its Section 3).

use oldiron_source::{Diagnostic, Span};

/// A fault found at compile time. The numbers that are missing were limits of the old compiler, or concerned
/// machine code or the input medium.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    SpareRepeat = 1,
    BadLabel = 2,
    BadSpec = 3,
    NotASwitch = 4,
    SwitchLabelRange = 5,
    SwitchLabelTwice = 6,
    NameTwice = 7,
    TooManyParameters = 8,
    ParameterType = 9,
    TooFewParameters = 10,
    LabelNotSet = 11,
    GeneralName = 12,
    RepeatMissing = 13,
    SpareEnd = 14,
    EndMissing = 15,
    NameNotSet = 16,
    NotARoutine = 17,
    SwitchBounds = 18,
    ArgumentCount = 19,
    NotAValue = 20,
    NotYetSpecified = 21,
    BadArgument = 22,
    RoutineAsValue = 23,
    RealForInteger = 24,
    CycleVariable = 25,
    TrapInInnerBlock = 26,
    BodyMissing = 28,
    NotADestination = 29,
    ReturnContext = 30,
    ResultContext = 31,
    Untrappable = 36,
    TooManyDimensions = 37,
    ConstantOverflow = 38,
    RealExponent = 39,
    LateDeclaration = 40,
    StringInArithmetic = 42,
    InsideOut = 43,
    BadConstant = 44,
    ConstantCount = 45,
    ExtrinsicValue = 46,
    DanglingElse = 47,
    SpareFinish = 51,
    CycleOpenAtFinish = 52,
    /// Also `%SPEC` outside a procedure (SS16.1).
    FinishMissing = 53,
    ExitContext = 54,
    ExternalInProgram = 55,
    EndOfFileContext = 56,
    OutermostLevel = 57,
    NotAFormat = 62,
    BadRecordSpec = 63,
    FieldOmitted = 64,
    NoSuchField = 65,
    RecordSizes = 66,
    NotAVariable = 67,
    FieldOfNonRecord = 69,
    StringLength = 70,
    NotAString = 71,
    StringOperator = 72,
    ResolutionContext = 73,
    BadResolution = 74,
    BracketedString = 75,
    NoAddress = 81,
    NotAPointer = 82,
    PointerTypes = 83,
    Misused = 84,
    LongString = 106,
}

impl Fault {
    pub fn at(self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).code(format!("FAULT {}", self as u8)).at(span)
    }
}

pub fn syntax(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(message).code("SYNTAX").at(span)
}

/// A fault that compiled code detects. `runtime/events.imp` has the names and IMP77's events for these numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunFault {
    IntegerOverflow = 1,
    RealOverflow = 2,
    InvalidCycle = 3,
    NotEnoughStore = 4,
    SqrtNegative = 5,
    SwitchNotSet = 7,
    NonIntegerQuotient = 10,
    ResultNotSpecified = 11,
    DivideError = 17,
    Library = 25,
    ResolutionFails = 26,
    IntPtTooLarge = 27,
    ArrayInsideOut = 28,
    CapacityExceeded = 30,
    Unassigned = 31,
    ArrayBound = 32,
    /// This and the next have no number in the manual, and cannot be trapped.
    CorruptDopeVector = 33,
    DynamicRoutineMissing = 34,
}

/// Whether `%FAULT` may name this number.
pub fn is_trappable(number: i32) -> bool {
    matches!(number, 1..=7 | 9..=11 | 14 | 16..=19 | 21..=28 | 30..=32)
}
