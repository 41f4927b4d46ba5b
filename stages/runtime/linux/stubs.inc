! The routines that are in machine code. The native back end's stubs.rs has them.

%include "IMP:arch.inc"

! A result from -4095 to -1 is an error number, negated.
%external %long %integer %fn %spec syscall %alias "oi_syscall"(%long %integer number, a, b, c, d, e, f)
%external %routine %spec capture %alias "oi_capture"(%long %integer context)
%external %routine %spec resume %alias "oi_resume"(%long %integer context)
%external %routine %spec call %alias "oi_call"(%long %integer a, b, c, code)
%external %routine %spec on stack %alias "oi_on_stack"(%long %integer code, top)
%external %routine %spec signal return %alias "oi_signal_return"

%end %of %file
