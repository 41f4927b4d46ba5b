! What every target supplies. docs/runtime.md describes each.

%external %integer %fn %spec read file %alias "oi_read"(%integer file, address, count)
%external %integer %fn %spec write file %alias "oi_write"(%integer file, address, count)
%external %integer %fn %spec open file %alias "oi_open"(%integer name, mode)
%external %routine %spec close file %alias "oi_close"(%integer file)
%external %integer %fn %spec remove file %alias "oi_remove"(%integer name)
%external %integer %fn %spec seek file %alias "oi_seek"(%integer file, offset, whence)
%external %integer %fn %spec is terminal %alias "oi_is_terminal"(%integer file)
%external %integer %fn %spec fresh memory %alias "oi_memory"(%integer size)
%external %long %integer %fn %spec reserve memory %alias "oi_reserve"(%long %integer size)
%external %routine %spec release memory %alias "oi_release"(%long %integer address, size)
%external %routine %spec time of day %alias "oi_time"(%integer address)
%external %integer %fn %spec argument %alias "oi_argument"(%integer n, string)
%external %integer %fn %spec environment %alias "oi_environment"(%integer n, string)
%external %routine %spec end process %alias "oi_exit"(%integer status)
%external %routine %spec unwind %alias "oi_unwind"
%external %routine %spec trace %alias "oi_trace"
%external %integer %fn %spec trace entry %alias "oi_trace_entry"(%integer n, file, procedure)

%end %of %file
