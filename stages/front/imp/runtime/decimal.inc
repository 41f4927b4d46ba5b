! Input and output of reals.

%external %integer %fn %spec peek
%external %integer %fn %spec take sign
%external %routine %spec reject symbol

%integer %fn sign symbol(%long %real x)
   %result = '-' %if x < 0
   %result = ' '
%end

%external %routine print(%long %real x, %integer before, after)
   %integer i, top = 0, width = -before, is signed = 0
   after = 0 %if after < 0
   expand(x);  round(after)
   top = first %if first < 0
   width = before+1 %if before > 0
   is signed = 1 %if before > 0 %or x < 0
   spaces(width-is signed-(1-top))
   print symbol(sign symbol(x)) %if is signed # 0
   %for i = top, 1, after %cycle
      print symbol('.') %if i = 1
      print symbol('0'+digit(i))
   %repeat
%end

%external %routine print 74(%long %real x, %integer before, after)
   before = 1 %if before < 1
   print(x, before, after)
%end

! Gives out the sign and a mantissa from 1 up to 10, and returns the power of ten.
%integer %fn floating(%long %real x, %integer after, %routine give(%integer c))
   %integer i
   after = 0 %if after < 0
   expand(x)
   round(first+after) %if after < last-first
   give(sign symbol(x))
   %for i = 0, 1, after %cycle
      give('.') %if i = 1
      give('0'+digit(first+i))
   %repeat
   %result = 0 %if x = 0
   %result = -first
%end

%external %routine print fl 74(%long %real x, %integer after)
   %integer power = floating(x, after, print symbol)
   power = -99 %if x = 0
   print symbol('@');  write(power, 2)
%end

%external %routine print fl(%long %real x, %integer after)
   %integer power = floating(x, after, print symbol)
   print symbol('@') %and write(power, 0) %if power # 0
%end

%external %string(255) %fn f to s(%long %real x, %integer figures)
   %string(255) s = ""
   %integer power
   %routine add(%integer c)
      append string(s, to string(c))
   %end
   power = floating(x, figures-1, add)
   append string(s, "@".i to s(power, 0)) %if power # 0
   %result = s
%end

%external %long %real %fn take real
   %integer sign = take sign, seen = 0, in fraction = 0, power = 0, power sign = 1, stated = 0, c
   %long %integer bits
   start numeral
   %cycle
      c = peek
      %if c = '.' %and in fraction = 0 %start
         in fraction = 1
      %else
         %exit %unless '0' <= c <= '9'
         seen = 1;  power = power-in fraction
         gather(c-'0')
      %finish
      skip symbol
   %repeat
   reject symbol %if seen = 0
   %if c = '@' %start
      skip symbol
      power sign = -1 %if peek = '-'
      skip symbol %if peek = '-' %or peek = '+'
      reject symbol %unless '0' <= peek <= '9'
      %while '0' <= peek <= '9' %cycle
         stated = 10*stated+peek-'0' %if stated < 100000000
         skip symbol
      %repeat
   %finish
   bits = numeral bits(power+power sign*stated)
   raise fault(real overflow, 0) %if bits = too large
   %result = 0 %if bits = 0
   %result = sign*real of(bits)
%end

%end %of %file
