! Integer arithmetic that is too long to do in line.

%external %routine check cycle(%integer first, step, last, may be empty)
   %long %integer distance = widen(last)-first+widen(step)*may be empty
   raise fault(invalid cycle, 0) %if step = 0 %or rem(distance, step) # 0 %or distance//step < 0
%end

%external %integer %fn integer power(%integer base, power, checked)
   %long %integer product = 1, square = base
   raise fault(illegal exponent, power) %if power < 0
   %cycle
      product = product*square %if power&1 # 0
      power = power>>1
      %if checked # 0 %start
         ! A square that is too big matters only if it is still to be used.
         %unless -16_7FFFFFFF-1 <= product <= 16_7FFFFFFF %and (power = 0 %or |square| <= 46340) %start
            raise fault(integer overflow, 0)
         %finish
      %finish
      %result = product %if power = 0
      square = square*square
   %repeat
%end

%external %integer %fn integer power 74(%integer base, power, checked)
   raise fault(illegal exponent, power) %if power > 63
   %result = integer power(base, power, checked)
%end

%external %integer %fn parity(%integer i)
   %result = 1-(i&1)<<1
%end

%end %of %file
