! The procedures of IMP's run time. The compiler reads this file to learn how to call them, and each source of the
! run time includes it. A procedure's link name is its own with "imp_" in front. One that takes or gives a real is
! compiled a second time for System/360 reals, with "_hex" after its name.

%const %integer nl = 10
%const %long %real pi = 3.14159265358979323846

! Faults and events
%record %format event fm(%integer event, sub, (%integer info %or %integer extra), %integer line, %string(255) message)
%external %routine %spec start program(%integer is 1974, is big endian)
%external %routine %spec stop program
%external %routine %spec exit(%integer status)
%external %routine %spec raise fault(%integer fault, info)
%external %routine %spec signal event(%integer event, sub, info)
%external %routine %spec catch events(%integer mask)
%external %routine %spec set trap(%integer fault, label)
%external %integer %fn %spec trap label
%external %routine %spec show calls
%external %record(event fm) %map %spec event record
%external %integer %fn %spec event number
%external %integer %fn %spec sub event
%external %integer %fn %spec event info

! Integers
%external %routine %spec check cycle(%integer first, step, last, may be empty)
%external %integer %fn %spec integer power(%integer base, power, checked)
%external %integer %fn %spec integer power 74(%integer base, power, checked)
%external %integer %fn %spec parity(%integer i)

! Reals
%external %long %real %fn %spec real power(%long %real base, %integer power)
%external %long %real %fn %spec real power 74(%long %real base, %integer power)
%external %real %fn %spec short power 74(%real base, %integer power)
%external %long %real %fn %spec sqrt(%long %real x)
%external %long %real %fn %spec mod(%long %real x)
%external %long %real %fn %spec frac pt(%long %real x)
%external %integer %fn %spec int pt(%long %real x)
%external %integer %fn %spec int(%long %real x)
%external %long %real %fn %spec sin(%long %real x)
%external %long %real %fn %spec cos(%long %real x)
%external %long %real %fn %spec tan(%long %real x)
%external %long %real %fn %spec arcsin(%long %real x)
%external %long %real %fn %spec arccos(%long %real x)
%external %long %real %fn %spec arctan(%long %real x, y)
%external %long %real %fn %spec radius(%long %real x, y)
%external %long %real %fn %spec exp(%long %real x)
%external %long %real %fn %spec log(%long %real x)
%external %long %real %fn %spec log 2(%long %real x)
%external %long %real %fn %spec log 10(%long %real x)

! Strings
%external %routine %spec append string(%string(*) %name s, %string(255) more)
%external %routine %spec append cut(%string(*) %name s, %string(255) more)
%external %integer %fn %spec compare strings(%string(255) a, b)
%external %integer %fn %spec find string(%string(255) s, %integer from, %string(255) wanted, %integer anchored)
%external %routine %spec assign part(%string(*) %name to, %string(255) s, %integer from, count)
%external %string(255) %fn %spec from string(%string(255) s, %integer from, to)
%external %string(255) %fn %spec sub string(%string(255) s, %integer from, to)
%external %string(255) %fn %spec trim(%string(255) s, %integer max)
%external %routine %spec to upper(%string(*) %name s)
%external %routine %spec to lower(%string(*) %name s)

! Store and names
%external %integer %fn %spec allocate store(%integer size)
%external %routine %spec release store(%integer address)
%external %routine %spec note capacity(%string(*) %name s)
%external %integer %fn %spec capacity at(%byte %name first)
%external %routine %spec set map capacity(%integer capacity)
%external %integer %fn %spec map capacity
%external %string(255) %fn %spec type name(%integer code)
%external %integer %fn %spec array entry size(%name n)
%external %integer %fn %spec array entry type(%name n)
%external %integer %fn %spec array dimensions(%name n)
%external %integer %fn %spec array lower bound(%name n, %integer dimension)
%external %integer %fn %spec array upper bound(%name n, %integer dimension)

! Streams
%const %integer from start = 0, from current = 1, from end = 2
%external %routine %spec select input(%integer n)
%external %routine %spec select output(%integer n)
%external %routine %spec open input(%integer n, %string(255) file)
%external %routine %spec open output(%integer n, %string(255) file)
%external %routine %spec close input
%external %routine %spec close output
%external %routine %spec close stream(%integer n)
%external %routine %spec reset input
%external %routine %spec reset output
%external %routine %spec seek input(%integer offset, whence)
%external %routine %spec seek output(%integer offset, whence)
%external %integer %fn %spec tell input
%external %integer %fn %spec tell output
%external %string(255) %fn %spec input name
%external %string(255) %fn %spec output name
%external %integer %fn %spec input stream
%external %integer %fn %spec output stream
%external %integer %fn %spec old output stream
%external %routine %spec flush output
%external %routine %spec prompt(%string(255) s)
%external %routine %spec block eof event
%external %routine %spec allow eof event
%external %predicate %spec file end

! Output
%external %routine %spec print symbol(%integer c)
%external %routine %spec print string(%string(255) s)
%external %routine %spec space
%external %routine %spec spaces(%integer n)
%external %routine %spec newline
%external %routine %spec newlines(%integer n)
%external %routine %spec newpage
%external %routine %spec write(%integer i, places)
%external %routine %spec write 74(%integer i, places)
%external %routine %spec print(%long %real x, %integer before, after)
%external %routine %spec print 74(%long %real x, %integer before, after)
%external %routine %spec print fl(%long %real x, %integer after)
%external %routine %spec print fl 74(%long %real x, %integer after)
%external %string(255) %fn %spec i to s(%integer i, places)
%external %string(255) %fn %spec f to s(%long %real x, %integer figures)
%external %string(255) %fn %spec int 2 ascii(%integer i, base, places)
%external %string(255) %fn %spec int 2 hex(%integer i, places)

! Input
%external %integer %fn %spec next symbol
%external %routine %spec skip symbol
%external %string(1) %fn %spec next item
%external %integer %fn %spec take symbol
%external %string(1) %fn %spec take item
%external %string(255) %fn %spec take quoted
%external %string(255) %fn %spec take word
%external %integer %fn %spec take integer
%external %integer %fn %spec take integer 74
%external %long %real %fn %spec take real
%external %routine %spec read symbol(%integer %name c)

! The command line and the environment
%external %integer %fn %spec get arg count
%external %string(255) %fn %spec get arg(%integer n)
%external %string(255) %fn %spec cli param
%external %string(255) %fn %spec get env as string(%string(255) name)
%external %integer %fn %spec get env as integer(%string(255) name)

%end %of %file
