! What IMP's run time does for those of other languages, beyond its library. An outcome is 0, or -1 for failure.

! Stream 0, whatever is selected. Reading stops after a newline, and gives the count of bytes, or -1.
%external %integer %fn %spec read standard(%integer to, limit)
%external %integer %fn %spec write standard(%long %integer from, %integer count)
%external %integer %fn %spec flush all

! Standard error. The place and the chain of calls are those of the latest trace.
%external %routine %spec to errors(%string(255) text)
%external %routine %spec show place
%external %routine %spec show trace

%end %of %file
