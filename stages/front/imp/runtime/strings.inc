! Strings. A place in one is the number of characters before it.

%external %routine append cut(%string(*) %name s, %string(255) more)
   %integer count = length(more), room = size of(s)-1-length(s)
   count = room %if count > room
   %return %if count <= 0
   move store(addr(s)+length(s)+1, addr(more)+1, count)
   length(s) = length(s)+count
%end

%external %routine append string(%string(*) %name s, %string(255) more)
   raise fault(capacity exceeded, 0) %if length(s)+length(more) >= size of(s)
   append cut(s, more)
%end

%external %integer %fn compare strings(%string(255) a, b)
   %integer shorter = length(a), order
   shorter = length(b) %if length(b) < shorter
   %if shorter > 0 %start
      order = charno(a, 1)-charno(b, 1)
      order = compare store(addr(a)+2, addr(b)+2, shorter-1) %if order = 0
      %result = order %if order # 0
   %finish
   %result = length(a)-length(b)
%end

! The first place from FROM on at which the wanted string stands, or -1.
%external %integer %fn find string(%string(255) s, %integer from, %string(255) wanted, %integer anchored)
   %integer count = length(wanted), last = length(s)-count
   %result = from %if count = 0
   last = from %if anchored # 0 %and last > from
   %while from <= last %cycle
      %if charno(s, from+1) = charno(wanted, 1) %start
         %result = from %if count = 1 %or compare store(addr(s)+from+2, addr(wanted)+2, count-1) = 0
      %finish
      from = from+1
   %repeat
   %result = -1
%end

%external %routine assign part(%string(*) %name to, %string(255) s, %integer from, count)
   count = size of(to)-1 %if count >= size of(to)
   move store(addr(to)+1, addr(s)+from+1, count)
   length(to) = count
%end

%external %string(255) %fn sub string(%string(255) s, %integer from, to)
   %string(255) part
   raise fault(array bound, from) %unless 1 <= from <= length(s)+1
   raise fault(array bound, to) %unless from-1 <= to <= length(s)
   assign part(part, s, from-1, to-from+1)
   %result = part
%end

%external %string(255) %fn from string(%string(255) s, %integer from, to)
   %result = sub string(s, from, to)
%end

%external %string(255) %fn trim(%string(255) s, %integer max)
   max = length(s) %if max > length(s)
   %result = sub string(s, 1, max)
%end

%routine change case(%string(*) %name s, %integer from a, to a)
   %integer i
   %for i = 1, 1, length(s) %cycle
      charno(s, i) = charno(s, i)-from a+to a %if below(charno(s, i)-from a, 26)
   %repeat
%end

%external %routine to upper(%string(*) %name s)
   change case(s, 'a', 'A')
%end

%external %routine to lower(%string(*) %name s)
   change case(s, 'A', 'a')
%end

%end %of %file
