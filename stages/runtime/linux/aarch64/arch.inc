! What the run time needs to know about Linux on aarch64.

%const %integer sys read = 63, sys write = 64, sys openat = 56, sys close = 57, sys lseek = 62, sys ioctl = 29
%const %integer sys mmap = 222, sys mprotect = 226, sys munmap = 215, sys madvise = 233, sys unlinkat = 35
%const %integer sys sigaction = 134, sys sigaltstack = 132, sys clock = 113, sys exit = 94

! Where registers lie in the context that a signal handler is given.
%const %integer signal pc = 440, signal sp = 432, signal fp = 416, signal link = 424

%end %of %file
