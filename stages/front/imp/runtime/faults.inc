! The manual's numbers for the faults that the run time finds.

%const %integer integer overflow = 1, real overflow = 2, invalid cycle = 3, not enough store = 4, log negative = 6,
                input ended = 9, symbol in data = 14, real in data = 16, divide error = 17, illegal exponent = 21,
                trig inaccurate = 22, tan too large = 23, exp too large = 24, library fault = 25,
                int pt too large = 27, capacity exceeded = 30, array bound = 32

! Those from 33 up are our own. They cannot be trapped.
%const %integer corrupt dope vector = 33, address error = 35, last fault = 35

%end %of %file
