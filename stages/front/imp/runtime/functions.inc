! Powers and the elementary functions.
!
! Each reduces its argument and sums a Taylor series, using only the arithmetic of the reals in force, so that every
! target gets the same bits. System/360 underflow is a fault, so nothing tiny is ever squared.

%const %long %real tiny = 1@-10
! Pi/2 and log(2) in parts. All but the last are short enough for their multiples to be exact.
%const %long %real quarter 1 = 26353589/2\24, quarter 2 = 4473553/2\48, quarter 3 = 8677769/2\72,
                   quarter 4 = 1.16442117473774969496@-22
%const %long %real log two 1 = 11629079/2\24, log two 2 = 5.76999904754328571215@-8
%const %long %real log two = 0.69314718055994530942, log ten = 2.30258509299404568402

%external %long %real %fn sqrt(%long %real x)
   %result = machine sqrt(x)
%end

%external %long %real %fn mod(%long %real x)
   %result = |x|
%end

%external %long %real %fn frac pt(%long %real x)
   %result = x-machine floor(x)
%end

%external %integer %fn int pt(%long %real x)
   x = machine floor(x)
   raise fault(int pt too large, 0) %unless -2147483648.0 <= x <= 2147483647
   %result = machine fix(x)
%end

%external %integer %fn int(%long %real x)
   %result = int pt(x+0.5)
%end

! The manual asks for repeated multiplication, and for the reciprocal to be taken last (AE2.10).
%external %long %real %fn real power 74(%long %real base, %integer power)
   %long %real product = 1
   %integer i
   raise fault(illegal exponent, power) %unless -255 <= power <= 255
   product = product*base %for i = 1, 1, |power|
   %result = 1/product %if power < 0
   %result = product
%end

%external %real %fn short power 74(%real base, %integer power)
   %real product = 1
   %integer i
   raise fault(illegal exponent, power) %unless -255 <= power <= 255
   product = product*base %for i = 1, 1, |power|
   %result = 1/product %if power < 0
   %result = product
%end

%external %long %real %fn real power(%long %real base, %integer power)
   %long %real product = 1
   %integer rest = |power|
   %result = real power 74(base, power) %if -22 <= power <= 255 %and (power >= 0 %or 1@-10 < |base| < 1@10)
   ! A result too small to hold must not overflow on the way.
   base = 1/base %if power < 0
   %cycle
      product = product*base %if rest&1 # 0
      rest = rest>>1
      %result = product %if rest = 0
      base = base*base
   %repeat
%end

%long %real %fn power of two(%integer n)
   %result = real of(widen(n+1023)<<52) %if hexadecimal reals = 0
   %result = real of(widen(shift signed(n, 2)+65)<<56!widen(1)<<(52+n&3))
%end

! Two steps reach powers that are out of range by themselves.
%long %real %fn scaled(%long %real x, %integer n)
   %result = x*power of two(n//2)*power of two(n-n//2)
%end

! The power of two at or below a number that is not zero.
%integer %fn order of(%long %real x)
   %result = exponent of(x)+63-leading zeros(mantissa of(x))
%end

! The sum of term(i)*z\(i-1).
%long %real %fn series(%long %real %array %name term, %integer count, %long %real z)
   %long %real sum = term(count)
   %integer i
   sum = sum*z+term(i) %for i = count-1, -1, 1
   %result = sum
%end

! The sine of x plus some right angles.
%long %real %fn turned sine(%long %real x, %integer turns)
   %const %long %real %array odd(1:8) = -1/6, 1/120, -1/5040, 1/362880, -1/39916800, 1/6227020800.0,
                                        -1/1307674368000.0, 1/355687428096000.0
   %const %long %real %array even(1:8) = 1/24, -1/720, 1/40320, -1/3628800, 1/479001600, -1/87178291200.0,
                                         1/20922789888000.0, -1/6402373705728000.0
   %long %real k, z
   raise fault(trig inaccurate, 0) %if |x| > 4@8
   %if |x| > pi/4 %start
      k = machine floor(x*(2/pi)+0.5);  turns = turns+machine fix(k)
      x = x-k*quarter 1-k*quarter 2-k*quarter 3-k*quarter 4
   %finish
   %if |x| > tiny %start
      z = x*x
      %if turns&1 = 0 %then x = x+x*z*series(odd, 8, z) %else x = 1-(z/2-z*z*series(even, 8, z))
   %else %if turns&1 # 0
      x = 1
   %finish
   %result = -x %if turns&2 # 0
   %result = x
%end

%external %long %real %fn sin(%long %real x)
   %result = turned sine(x, 0)
%end

%external %long %real %fn cos(%long %real x)
   %result = turned sine(x, 1)
%end

%external %long %real %fn tan(%long %real x)
   %long %real c = cos(x)
   raise fault(tan too large, 0) %if |c| < 1@-15
   %result = sin(x)/c
%end

! The angle from 0 to pi/4 whose tangent is small/big.
%long %real %fn low angle(%long %real small, big)
   %const %long %real %array term(1:7) = -1/3, 1/5, -1/7, 1/9, -1/11, 1/13, -1/15
   ! The angles whose tangents are eighths.
   %const %long %real %array known(0:8) = 0, 0.12435499454676143503, 0.24497866312686415417,
      0.35877067027057222040, 0.46364760900080611621, 0.55859931534356243597, 0.64350110879328438680,
      0.71882999962162450542, 0.78539816339744830962
   %long %real t
   %integer k
   %result = 0 %if small = 0 %or (hexadecimal reals # 0 %and order of(small) < order of(big)-250)
   t = small/big;  k = int pt(8*t)
   t = (t-k/8)/(1+t*(k/8)) %if k > 0
   t = t+t*t*t*series(term, 7, t*t) %if t > tiny
   %result = known(k)+t
%end

! The angle of the point (x, y), from -pi to pi.
%external %long %real %fn arctan(%long %real x, y)
   %long %real angle
   %if |y| <= |x| %then angle = low angle(|y|, |x|) %else angle = pi/2-low angle(|x|, |y|)
   angle = pi-angle %if x < 0
   %result = -angle %if y < 0
   %result = angle
%end

%long %real %fn other side(%long %real x)
   raise fault(library fault, 0) %if |x| > 1
   %result = sqrt((1-x)*(1+x))
%end

%external %long %real %fn arcsin(%long %real x)
   %result = arctan(other side(x), x)
%end

%external %long %real %fn arccos(%long %real x)
   %result = arctan(x, other side(x))
%end

%external %long %real %fn radius(%long %real x, y)
   %integer order
   %result = radius(y, x) %if |y| > |x|
   %result = |x| %if y = 0 %or order of(y) < order of(x)-60
   order = order of(x)&(\3)
   x = scaled(x, -order);  y = scaled(y, -order)
   %result = scaled(sqrt(x*x+y*y), order)
%end

%external %long %real %fn exp(%long %real x)
   %const %long %real %array term(1:13) = 1/2, 1/6, 1/24, 1/120, 1/720, 1/5040, 1/40320, 1/362880, 1/3628800,
                                          1/39916800, 1/479001600, 1/6227020800.0, 1/87178291200.0
   %long %real k
   raise fault(exp too large, 0) %if x > 709.78 %or (x > 174.67 %and hexadecimal reals # 0)
   %result = 0 %if x < -746 %or (x < -180.2 %and hexadecimal reals # 0)
   %result = 1+x %if |x| < tiny
   k = machine floor(x*(1/log two)+0.5)
   x = x-k*log two 1-k*log two 2
   %result = scaled(1+(x+x*x*series(term, 13, x)), machine fix(k))
%end

! Splits off the power of two nearest to x, and gives the logarithm of what is left.
%long %real %fn log of fraction(%long %real x, %integer %name order)
   %const %long %real %array term(1:11) = 2/3, 2/5, 2/7, 2/9, 2/11, 2/13, 2/15, 2/17, 2/19, 2/21, 2/23
   %long %real f, s, half square
   raise fault(log negative, 0) %if x <= 0
   order = order of(x);  x = scaled(x, -order)
   x = x/2 %and order = order+1 %if x > 1.4142
   f = x-1;  s = f/(2+f);  half square = f*f/2
   %result = f-(half square-s*(half square+s*s*series(term, 11, s*s)))
%end

%external %long %real %fn log(%long %real x)
   %integer order
   %long %real part = log of fraction(x, order)
   %result = order*log two 1+(part+order*log two 2)
%end

%external %long %real %fn log 2(%long %real x)
   %integer order
   %long %real part = log of fraction(x, order)
   %result = order+part/log two
%end

! Powers of ten come out exactly.
%external %long %real %fn log 10(%long %real x)
   %long %real estimate = log(x)/log ten
   %integer n = int(estimate)
   %result = n %if |n| <= 22 %and |estimate-n| < tiny %and x = real power 74(10, n)
   %result = estimate
%end

%end %of %file
