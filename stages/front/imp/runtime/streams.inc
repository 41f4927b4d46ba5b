! Streams: which files they are, and their buffers.

%const %integer last stream = 99, buffer size = 1<<15
%const %integer reading = 0, writing = 1
! The sub-events of event 9 that are not the end of the input.
%const %integer cannot open = 2, cannot transfer = 3, not defined = 5

! A stream that has a name but no buffer is opened when it is next selected.
%record %format stream(%integer file, buffer, at, end, %string(255) name)
%own %record(stream) %array streams(0:last stream, reading:writing)
%own %integer highest stream

! The selected streams' places in their buffers are kept here. Until a stream has a buffer they are equal, so the
! first transfer takes the slow way, which sets everything up.
%own %integer in, in at, in end
%own %integer out, out at, out end, previous out
%own %integer has terminal, flushes lines, ends quietly
%own %string(255) prompt text, stream problem

%routine stream fault(%integer sub, n, way, %string(255) problem)
   stream problem = "input stream "
   stream problem = "output stream " %if way = writing
   stream problem = stream problem.i to s(n, 0)." ".problem
   signal fault(input ended, sub, n)
%end

%routine check number(%integer n, way)
   stream fault(not defined, n, way, "is not from 0 to 99") %unless 0 <= n <= last stream
%end

%record(stream) %map opened(%integer n, way)
   %record(stream) %name s
   %string(255) name
   check number(n, way)
   s == streams(n, way)
   %result == s %if s_buffer # 0
   s_file = way
   %if n # 0 %or s_name # "" %start
      name = s_name
      stream fault(not defined, n, way, "is not defined") %if name = ""
      s_file = open file(addr(name), way)
      stream fault(cannot open, n, way, "cannot open ".name) %if s_file < 0
   %finish
   s_buffer = allocate store(buffer size)
   s_at = s_buffer;  s_end = s_buffer+way*buffer size
   highest stream = n %if n > highest stream
   %result == s
%end

%routine save places
   streams(in, reading)_at = in at;  streams(in, reading)_end = in end
   streams(out, writing)_at = out at;  streams(out, writing)_end = out end
%end

%routine load places
   %own %integer is asked
   in at = streams(in, reading)_at;  in end = streams(in, reading)_end
   out at = streams(out, writing)_at;  out end = streams(out, writing)_end
   has terminal = is terminal(1) %and is asked = 1 %if is asked = 0
   flushes lines = 0
   flushes lines = has terminal %if out = 0
%end

! Gives 0, or -1 if the file did not take it all.
%integer %fn write out(%record(stream) %name s)
   %integer count = s_at-s_buffer
   s_at = s_buffer
   %result = -1 %if count > 0 %and write file(s_file, s_buffer, count) < 0
   %result = 0
%end

%external %integer %fn flush all
   %integer n, outcome = 0
   save places
   outcome = outcome!write out(streams(n, writing)) %for n = 0, 1, highest stream
   load places
   %result = outcome
%end

! Empties the selected output's buffer, or gives it one.
%external %routine flush output
   %integer outcome
   save places
   outcome = write out(opened(out, writing))
   load places
   stream fault(cannot transfer, out, writing, "cannot be written") %if outcome < 0
%end

! Gives the number of bytes that came, or -1.
%integer %fn read in(%record(stream) %name s)
   %integer count, ignored
   %if s_file = 0 %start
      ignored = write out(streams(0, writing))
      %if prompt text # "" %and is terminal(0) # 0 %start
         ignored = write file(2, addr(prompt text)+1, length(prompt text))
      %finish
   %finish
   count = read file(s_file, s_buffer, buffer size)
   s_at = s_buffer;  s_end = s_buffer
   s_end = s_buffer+count %if count > 0
   %result = count
%end

! Refills the selected input's buffer, and says whether there was anything left.
%predicate refilled
   %integer count
   save places
   count = read in(opened(in, reading))
   load places
   stream fault(cannot transfer, in, reading, "cannot be read") %if count < 0
   %true %if count > 0
   %false
%end

%external %integer %fn read standard(%integer to, limit)
   %record(stream) %name s
   %integer count = 0, c = 0
   save places
   s == opened(0, reading)
   count = -1 %if s_at = s_end %and read in(s) < 0
   %while s_at # s_end %and count < limit %and c # nl %cycle
      c = byte integer(s_at);  s_at = s_at+1
      byte integer(to+count) = c;  count = count+1
   %repeat
   load places
   %result = count
%end

%external %integer %fn write standard(%long %integer from, %integer count)
   %record(stream) %name s
   %integer part, outcome = 0
   save places
   s == opened(0, writing)
   %while count > 0 %cycle
      part = s_end-s_at
      part = count %if count < part
      move store(s_at, from, part)
      s_at = s_at+part;  from = from+part;  count = count-part
      outcome = outcome!write out(s) %if count > 0 %or has terminal # 0
   %repeat
   load places
   %result = outcome
%end

! The stream keeps its name.
%routine close(%integer n, way)
   %record(stream) %name s == streams(n, way)
   %integer outcome = 0
   save places
   outcome = write out(s) %if way = writing
   %if s_name # "" %and s_buffer # 0 %start
      close file(s_file);  release store(s_buffer)
      s_buffer = 0;  s_at = 0;  s_end = 0
   %finish
   load places
   stream fault(cannot transfer, n, way, "cannot be written") %if outcome < 0
%end

%routine open(%integer n, way, %string(255) name)
   %record(stream) %name s
   check number(n, way)
   stream fault(cannot open, n, way, "cannot open a file with no name") %if name = ""
   stream fault(cannot open, n, way, "is always the standard one") %if n = 0
   close(n, way)
   streams(n, way)_name = name
   s == opened(n, way)
   load places
%end

%external %routine select input(%integer n)
   %record(stream) %name s
   n = 0 %if n = 98 %and dialect is 1974 # 0
   save places
   s == opened(n, reading);  in = n
   load places
%end

%external %routine select output(%integer n)
   %record(stream) %name s
   n = 0 %if n = 99 %and dialect is 1974 # 0
   save places
   s == opened(n, writing);  previous out = out;  out = n
   load places
%end

%external %routine open input(%integer n, %string(255) file)
   open(n, reading, file)
%end

%external %routine open output(%integer n, %string(255) file)
   open(n, writing, file)
%end

%external %routine close input
   close(in, reading);  streams(in, reading)_name = ""
%end

%external %routine close output
   close(out, writing);  streams(out, writing)_name = ""
%end

! Closes both streams of that number. Selecting one again starts it from the beginning.
%external %routine close stream(%integer n)
   check number(n, reading)
   close(n, reading);  close(n, writing)
   select input(0) %if in = n
   select output(0) %if out = n
%end

%integer %fn seek(%integer n, way, offset, whence)
   %integer place = seek file(opened(n, way)_file, offset, whence)
   stream fault(cannot transfer, n, way, "has no position") %if place < 0
   %result = place
%end

%external %routine seek input(%integer offset, whence)
   %integer ignored
   offset = offset-(in end-in at) %if whence = from current
   ignored = seek(in, reading, offset, whence)
   in at = in end
%end

%external %routine seek output(%integer offset, whence)
   %integer ignored
   flush output
   ignored = seek(out, writing, offset, whence)
%end

%external %integer %fn tell input
   %result = seek(in, reading, 0, from current)-(in end-in at)
%end

%external %integer %fn tell output
   flush output
   %result = seek(out, writing, 0, from current)
%end

%external %routine reset input
   seek input(0, from start)
%end

%external %routine reset output
   close(out, writing)
   flush output
%end

%external %string(255) %fn input name
   %result = streams(in, reading)_name
%end

%external %string(255) %fn output name
   %result = streams(out, writing)_name
%end

%external %integer %fn input stream
   %result = in
%end

%external %integer %fn output stream
   %result = out
%end

%external %integer %fn old output stream
   %result = previous out
%end

%external %routine prompt(%string(255) s)
   prompt text = s
%end

%external %routine block eof event
   ends quietly = 1
%end

%external %routine allow eof event
   ends quietly = 0
%end

%routine bind list(%string(255) names, %integer way)
   %string(255) rest = names.",", name
   %integer n = 1
   %while n <= last stream %and rest -> name.(",").rest %cycle
      length(name) = length(name)-2 %if length(name) > 2 %and sub string(name, length(name)-1, length(name)) = ":b"
      streams(n, way)_name = name
      n = n+1
   %repeat
%end

! A first argument of the form IN1,IN2=OUT1,OUT2 names the files. None is touched until it is selected.
%routine bind streams
   %string(255) inputs, outputs
   bind list(inputs, reading) %and bind list(outputs, writing) %if get arg(1) -> inputs.("=").outputs
%end

%end %of %file
