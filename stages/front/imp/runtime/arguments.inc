! The command line and the environment.

%external %string(255) %fn get arg(%integer n)
   %string(255) s
   s = "" %if n < 0 %or argument(n, addr(s)) = 0
   %result = s
%end

%external %integer %fn get arg count
   %string(255) s
   %integer n = 0
   n = n+1 %while argument(n, addr(s)) # 0
   %result = n
%end

%external %string(255) %fn cli param
   %string(255) s = get arg(1)
   %integer n = 2, count = get arg count
   s = s." ".get arg(n) %and n = n+1 %while n < count
   %result = s
%end

%external %string(255) %fn get env as string(%string(255) name)
   %string(255) entry, key, value
   %integer n = 0
   %while environment(n, addr(entry)) # 0 %cycle
      %result = value %if entry -> key.("=").value %and key = name
      n = n+1
   %repeat
   %result = ""
%end

%external %integer %fn get env as integer(%string(255) name)
   %string(255) s = get env as string(name)
   %integer i, n = 0, sign = 1
   %for i = 1, 1, length(s) %cycle
      %if i = 1 %and charno(s, i) = '-' %start
         sign = -1
      %else
         %exit %unless '0' <= charno(s, i) <= '9'
         n = 10*n+charno(s, i)-'0'
      %finish
   %repeat
   %result = sign*n
%end

%end %of %file
