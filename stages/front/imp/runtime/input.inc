! Input of symbols, strings and integers. A symbol that ends an item, or spoils it, stays unread.

! The next symbol, or -1 at the end.
%external %integer %fn peek
   %result = -1 %if in at = in end %and %not refilled
   %result = byte integer(in at)
%end

%external %predicate file end
   %true %if peek < 0
   %false
%end

%external %integer %fn next symbol
   %integer c = peek
   raise fault(input ended, 0) %if c < 0 %and ends quietly = 0
   %result = c
%end

%external %integer %fn take symbol
   %integer c = next symbol
   in at = in at+1 %if c >= 0
   %result = c
%end

%external %routine skip symbol
   %integer ignored = take symbol
%end

%external %routine read symbol(%integer %name c)
   c = take symbol
%end

%external %string(1) %fn next item
   %result = to string(next symbol)
%end

%external %string(1) %fn take item
   %result = to string(take symbol)
%end

! Passes over spaces and control characters, and gives the symbol after them.
%integer %fn first of item
   in at = in at+1 %while 0 <= peek <= ' '
   raise fault(input ended, 0) %if peek < 0
   %result = peek
%end

! Passes over white space and a sign, and gives 1 or -1.
%external %integer %fn take sign
   %integer c = first of item
   in at = in at+1 %if c = '+' %or c = '-'
   %result = -1 %if c = '-'
   %result = 1
%end

%external %routine reject symbol
   raise fault(input ended, 0) %if peek < 0
   raise fault(symbol in data, peek)
%end

%external %string(255) %fn take word
   %string(255) s = ""
   %integer c = first of item
   append string(s, take item) %while peek > ' '
   %result = s
%end

%external %string(255) %fn take quoted
   %string(255) s = ""
   reject symbol %unless first of item = ''''
   skip symbol
   %cycle
      reject symbol %if peek < 0
      %if peek = '''' %start
         skip symbol
         %result = s %unless peek = ''''
      %finish
      append string(s, take item)
   %repeat
%end

%integer %fn digit value(%integer c)
   %result = c-'0' %if '0' <= c <= '9'
   %result = (c!32)-'a'+10 %if 'a' <= c!32 <= 'z'
   %result = 36
%end

! A number beyond 32 bits stays beyond them.
%long %integer %fn take digits(%integer base)
   %long %integer n = 0
   reject symbol %unless digit value(peek) < base
   %while digit value(peek) < base %cycle
      n = n*base+digit value(peek) %if n>>32 = 0
      in at = in at+1
   %repeat
   %result = n
%end

%integer %fn with sign(%long %integer n, %integer sign)
   n = sign*n
   raise fault(integer overflow, 0) %unless -16_7FFFFFFF-1 <= n <= 16_7FFFFFFF
   %result = n
%end

%external %integer %fn take integer
   %integer sign = take sign, pattern
   %long %integer n = take digits(10)
   %result = with sign(n, sign) %unless peek = '_' %and 2 <= n <= 36
   skip symbol
   n = take digits(n)
   raise fault(integer overflow, 0) %if n>>32 # 0
   pattern = n
   %result = with sign(pattern, sign)
%end

%external %integer %fn take integer 74
   %integer sign = take sign
   %long %integer n = take digits(10)
   raise fault(real in data, 0) %if peek = '.' %or peek = '@'
   %result = with sign(n, sign)
%end

%end %of %file
