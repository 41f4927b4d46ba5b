! What the modules of SIMULA's run time share.

%include "IMP:primitives.inc"
%include "../../imp/runtime/library.inc"
%include "../../imp/runtime/services.inc"

%external %string(255) %fn %spec sim string(%long %integer frame, %integer offset, size)
%external %string(255) %fn %spec sim argument(%string(255) name)
%external %routine %spec sim settle files

%end %of %file
