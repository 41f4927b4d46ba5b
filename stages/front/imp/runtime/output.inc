! Output of symbols, strings and integers.

%external %routine print symbol(%integer c)
   flush output %if out at = out end
   byte integer(out at) = c;  out at = out at+1
   flush output %if c = nl %and flushes lines # 0
%end

%external %routine print string(%string(255) s)
   %integer count = length(s)
   flush output %if out end-out at < count
   move store(out at, addr(s)+1, count);  out at = out at+count
   flush output %if flushes lines # 0 %and s -> (to string(nl))
%end

%routine repeat(%integer c, n)
   print symbol(c) %and n = n-1 %while n > 0
%end

%external %routine space
   print symbol(' ')
%end

%external %routine spaces(%integer n)
   repeat(' ', n)
%end

%external %routine newline
   print symbol(nl)
%end

%external %routine newlines(%integer n)
   repeat(nl, n)
%end

%external %routine newpage
   print symbol(12)
%end

! The digits of a number's magnitude, after its sign unless that is 0.
%string(255) %fn numeral(%integer i, base, sign)
   %string(255) s
   %integer at = 40, digit
   i = |i|
   %cycle
      digit = unsigned remainder(i, base);  i = unsigned quotient(i, base)
      digit = digit+'A'-'9'-1 %if digit > 9
      at = at-1;  charno(s, at) = '0'+digit
   %repeat %until i = 0
   at = at-1 %and charno(s, at) = sign %if sign # 0
   charno(s, at-1) = 40-at
   %result = string(addr(s)+at-1)
%end

! Positive places are in addition to a column for the sign.
%integer %fn width(%integer places)
   %result = places+1 %if places > 0
   %result = -places
%end

%integer %fn sign of(%integer i, places)
   %result = '-' %if i < 0
   %result = ' ' %if places > 0
   %result = 0
%end

%string(255) %fn padded(%string(255) s, %integer places, pad)
   %string(255) padding
   %integer count = width(places)-length(s)
   %result = s %if count <= 0
   raise fault(capacity exceeded, 0) %if width(places) > 255
   fill store(addr(padding)+1, pad, count);  length(padding) = count
   %result = padding.s
%end

%external %routine write(%integer i, places)
   %string(255) s = numeral(i, 10, sign of(i, places))
   spaces(width(places)-length(s));  print string(s)
%end

%external %routine write 74(%integer i, places)
   places = 1 %if places < 1
   write(i, places)
%end

%external %string(255) %fn i to s(%integer i, places)
   %result = padded(numeral(i, 10, sign of(i, places)), places, ' ')
%end

%external %string(255) %fn int 2 ascii(%integer i, base, places)
   base = 10 %unless 2 <= base <= 36
   %result = padded(numeral(i, base, 0), places, ' ')
%end

%external %string(255) %fn int 2 hex(%integer i, places)
   %result = padded(numeral(i, 16, 0), places, '0')
%end

%end %of %file
