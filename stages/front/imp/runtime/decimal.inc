! Exact conversion between reals and decimal text.
!
! A number is held as decimal digits, and multiplied or divided by powers of two. Every binary fraction has a finite
! decimal one, so nothing is lost on the way and there is only one rounding.

%external %integer %fn %spec peek
%external %integer %fn %spec take sign
%external %routine %spec reject symbol

! Digit i has the weight 10\(-i). Those outside first..last are zero, and so is the number if there are none.
%own %byte %array digits(-500:3000)
%own %integer first, last
! The most bits by which one step scales, and the most digits of input that can affect a result.
%const %integer stride = 56, significant = 800

%integer %fn digit(%integer i)
   %result = 0 %unless first <= i <= last
   %result = digits(i)
%end

%routine carry out(%long %integer carry)
   %while carry # 0 %cycle
      first = first-1;  digits(first) = unsigned remainder(carry, 10)
      carry = unsigned quotient(carry, 10)
   %repeat
%end

%routine double(%integer times)
   %long %integer carry = 0
   %integer i
   %for i = last, -1, first %cycle
      carry = carry+widen(digits(i))<<times
      digits(i) = unsigned remainder(carry, 10);  carry = unsigned quotient(carry, 10)
   %repeat
   carry out(carry)
%end

%routine halve(%integer times)
   %long %integer rest = 0
   %integer i = first
   %while i <= last %or rest # 0 %cycle
      rest = 10*rest+digit(i)
      digits(i) = rest>>times;  rest = rest-rest>>times<<times
      i = i+1
   %repeat
   last = i-1
   first = first+1 %while first <= last %and digits(first) = 0
%end

%routine expand(%long %real x)
   %integer exponent = exponent of(x)
   first = 1;  last = 0
   carry out(mantissa of(x))
   %return %if first > last
   double(stride) %and exponent = exponent-stride %while exponent > stride
   halve(stride) %and exponent = exponent+stride %while exponent < -stride
   %if exponent > 0 %then double(exponent) %else halve(-exponent)
%end

! Rounds to the given digit, halves away from zero.
%routine round(%integer place)
   %integer i = place
   %return %if place >= last
   %if digit(place+1) >= 5 %start
      digits(i) = 0 %and i = i-1 %while digit(i) = 9
      digits(i) = digit(i)+1
      first = i %if i < first
   %finish
   last = place
%end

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

! The nearest real to the digits, which are not zero; a tie goes to the even one. It is 0 if they are too small.
%long %integer %fn nearest
   %long %integer whole = 0, half
   %integer i, exponent = 0, shift, is inexact = 0
   ! Eighteen digits before the point are from 57 to 60 bits.
   halve(stride) %and exponent = exponent+stride %while first < -36
   halve(3) %and exponent = exponent+3 %while first < -17
   double(stride) %and exponent = exponent-stride %while first >= 0
   double(3) %and exponent = exponent-3 %while first > -17
   whole = 10*whole+digit(i) %for i = -17, 1, 0
   i = 1
   is inexact = is inexact!digits(i) %and i = i+1 %while i <= last
   %if hexadecimal reals # 0 %start
      shift = 8-leading zeros(whole)
      shift = shift+(-exponent-shift)&3
   %else
      shift = 11-leading zeros(whole)
      shift = -1074-exponent %if exponent+shift < -1074
      %result = 0 %if shift > 62
   %finish
   half = widen(1)<<(shift-1)
   is inexact = 1 %if whole&(half-1) # 0 %or whole>>shift&1 # 0
   whole = whole+half %if is inexact # 0
   whole = whole>>shift;  exponent = exponent+shift
   %if hexadecimal reals = 0 %start
      ! The leading bit adds one to the exponent's field, or two if rounding has carried.
      raise fault(real overflow, 0) %if exponent+1074+whole>>52 >= 16_7FF
      %result = widen(exponent+1074)<<52+whole
   %finish
   whole = whole>>4 %and exponent = exponent+4 %if whole>>56 # 0
   exponent = shift signed(exponent+56, 2)+64
   raise fault(real overflow, 0) %if exponent > 127
   %result = 0 %if exponent < 0
   %result = widen(exponent)<<56!whole
%end

%external %long %real %fn take real
   %integer sign = take sign, count = 0, seen = 0, in fraction = 0, power = 0, power sign = 1, stated = 0, c
   %cycle
      c = peek
      %if c = '.' %and in fraction = 0 %start
         in fraction = 1
      %else
         %exit %unless '0' <= c <= '9'
         seen = 1;  power = power-in fraction
         %if count = significant %start
            ! All that matters about the rest is whether they are zero.
            power = power+1
            digits(count) = digits(count)!1 %if c # '0'
         %else %if count > 0 %or c # '0'
            count = count+1;  digits(count) = c-'0'
         %finish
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
   last = -power-power sign*stated;  first = last-count+1
   %result = 0 %if count = 0 %or first > 400
   raise fault(real overflow, 0) %if first < -400
   move store(addr(digits(first)), addr(digits(1)), count)
   %result = sign*real of(nearest)
%end

%end %of %file
