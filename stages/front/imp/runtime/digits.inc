! Exact conversion between reals and decimal digits, for the run time of any language.
!
! A number is held as decimal digits, and multiplied or divided by powers of two. Every binary fraction has a finite
! decimal one, so nothing is lost on the way and there is only one rounding.

! A real's magnitude is mantissa*2\exponent. The mantissa has at most 56 bits.
%long %integer %fn mantissa of(%long %real x)
   %long %integer bits = bits of(x)
   %result = bits<<8>>8 %if hexadecimal reals # 0
   %result = bits<<12>>12 %if bits>>52&16_7FF = 0
   %result = bits<<12>>12!widen(1)<<52
%end

%integer %fn exponent of(%long %real x)
   %long %integer bits = bits of(x)
   %result = 4*(bits>>56&16_7F-64)-56 %if hexadecimal reals # 0
   %result = -1074 %if bits>>52&16_7FF = 0
   %result = bits>>52&16_7FF-1075
%end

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

%const %integer too large = -1

! The bits of the nearest real to the digits, which are not zero. A tie goes to the even one.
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
      %result = too large %if exponent+1074+whole>>52 >= 16_7FF
      %result = widen(exponent+1074)<<52+whole
   %finish
   whole = whole>>4 %and exponent = exponent+4 %if whole>>56 # 0
   exponent = shift signed(exponent+56, 2)+64
   %result = too large %if exponent > 127
   %result = 0 %if exponent < 0
   %result = widen(exponent)<<56!whole
%end

! A numeral is read by giving its digits one by one, and then asking for its value.
%own %integer gathered, dropped

%routine start numeral
   gathered = 0;  dropped = 0
%end

%routine gather(%integer figure)
   %if gathered = significant %start
      ! All that matters about the rest is whether they are zero.
      dropped = dropped+1
      digits(gathered) = digits(gathered)!1 %if figure # 0
   %else %if gathered > 0 %or figure # 0
      gathered = gathered+1;  digits(gathered) = figure
   %finish
%end

! With at most 15 digits and 22 powers of ten both factors are exact in IEEE's reals, so the machine's one rounding is
! the right one (Clinger's observation).
%long %real %fn short numeral(%integer power)
   %long %integer whole = 0
   %long %real scale = 1
   %integer i
   whole = 10*whole+digits(i) %for i = 1, 1, gathered
   scale = 10*scale %for i = 1, 1, |power|
   %result = whole/scale %if power < 0
   %result = whole*scale
%end

! The bits of the numeral times a power of ten: 0 if that is too small, or else perhaps "too large".
%long %integer %fn numeral bits(%integer power)
   %result = bits of(short numeral(power)) %if hexadecimal reals = 0 %and gathered <= 15 %and -22 <= power <= 22
   last = -power-dropped;  first = last-gathered+1
   %result = 0 %if gathered = 0 %or first > 400
   %result = too large %if first < -400
   move store(addr(digits(first)), addr(digits(1)), gathered)
   %result = nearest
%end

%end %of %file
