%include "sizes.inc"
%external %routine %spec push(%integer n)
%external %integer %fn %spec pop
%external %integer %spec depth
%external %integer %array %spec contents(1:room)
%end %of %file
