! What the run time needs to know about Linux on x86-64.

%const %integer sys read = 0, sys write = 1, sys openat = 257, sys close = 3, sys lseek = 8, sys ioctl = 16
%const %integer sys mmap = 9, sys mprotect = 10, sys munmap = 11, sys madvise = 28, sys unlinkat = 263
%const %integer sys sigaction = 13, sys sigaltstack = 131, sys clock = 228, sys exit = 231

! Where registers lie in the context that a signal handler is given. A call leaves its return address on the
! stack, so there is no link register.
%const %integer signal pc = 168, signal sp = 160, signal fp = 120, signal link = 0

%end %of %file
