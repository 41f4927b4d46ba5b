//! The numbers of the IBM compiler's messages, which diagnostics carry in that dialect.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Message {
    TextQuote = 0x104,
    CharacterQuote = 0x105,
    IllegalCharacter = 0x106,
    IntegerTakenAsReal = 0x10D,
    UnendedComment = 0x10E,
    SuspectEndComment = 0x10F,
    NumberTooBig = 0x111,
    NestedCopy = 0x119,
    MemberNotFound = 0x11B,
    PatternTakenAsReal = 0x12C,
    ProtectionIgnored = 0x131,
    NoSpecification = 0x301,
    NotAParameter = 0x302,
    TooDeep = 0x303,
    MissingDelimiter = 0x305,
    Misplaced = 0x30A,
    SpecifiedTwice = 0x30F,
    ValueMode = 0x310,
    MisplacedInner = 0x315,
    AfterTheEnd = 0x318,
    MissingEnd = 0x319,
    UnendedProgram = 0x31E,
    ClassParameter = 0x324,
    OwnPrefix = 0x507,
    DeclaredTwice = 0x508,
    VirtualTwice = 0x509,
    BadMatch = 0x50C,
    Qualifications = 0x514,
    NotAnObject = 0x51B,
    Undeclared = 0x525,
    ArgumentCount = 0x52B,
    BadThis = 0x52D,
    Branches = 0x52F,
    NotAClass = 0x530,
    DotIntoLocalClasses = 0x531,
    NotAnAttribute = 0x532,
    NotATextAttribute = 0x533,
    MisplacedClass = 0x544,
    ValueAssignmentOfObject = 0x552,
    ReferenceAssignmentOfValue = 0x553,
    NotBoolean = 0x701,
    NotArithmetic = 0x705,
    ValueRelation = 0x706,
    NotALabel = 0x710,
    SubscriptCount = 0x761,
    SwitchSubscripts = 0x762,
    NotSubscriptable = 0x76F,
    ControlledVariable = 0x777,
}

impl From<Message> for String {
    fn from(message: Message) -> String {
        format!("SIM{:03X}", message as u16)
    }
}
