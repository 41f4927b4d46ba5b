! Faults and events. Every fault is also an event, so either dialect can trap what the other raises.
!
! Raising uses no data stack, since the fault may be that there is none left.

%const %string(31) %array fault name(0:last fault) = "",
   "INTEGER OVERFLOW", "REAL OVERFLOW", "INVALID CYCLE", "NOT ENOUGH STORE", "SQRT NEGATIVE",
   "LOG NEGATIVE", "SWITCH VARIABLE NOT SET", "", "INPUT FILE ENDED", "NON-INTEGER QUOTIENT",
   "RESULT NOT SPECIFIED", "", "", "SYMBOL IN DATA", "",
   "REAL INSTEAD OF INTEGER IN DATA", "DIVIDE ERROR", "", "", "",
   "ILLEGAL EXPONENT", "TRIG FN INACCURATE", "TAN TOO LARGE", "EXP TOO LARGE", "LIBRARY FN FAULT",
   "RESOLUTION FAILS", "INTPT TOO LARGE", "ARRAY INSIDE OUT", "", "CAPACITY EXCEEDED",
   "UNASSIGNED VARIABLE", "ARRAY BOUND FAULT", "CORRUPT DOPEVECTOR", "DYNAMIC ROUTINE NOT FOUND", "ADDRESS ERROR"

%const %byte %array event of(0:last fault) = 0,
    1, 1, 5, 2, 10,   10, 6, 0, 9, 1,   8, 0, 0, 3, 0,   3, 1, 0, 0, 0,   5, 10, 10, 10, 10,   7, 1, 5, 0, 6,   8, 6, 0(*)
%const %byte %array sub of(0:last fault) = 0,
    1, 2, 1, 1,  5,    6, 3, 0, 1, 3,   2, 0, 0, 1, 0,   2, 4, 0, 0, 0,   2, 22, 23, 24, 25,   1, 1, 3, 0, 1,   1, 2, 0(*)

! The latest event. Its fault is 0 if the program signalled it.
%own %integer latest fault, latest event, latest sub, latest info
! The program's copy, in the program's byte order.
%own %record(event fm) shown
! The fault whose name was last put in its message.
%own %integer named fault

! For each fault, one more than the place of its label in the main program's list.
%own %integer %array trap(0:last fault)

%predicate has info(%integer fault)
   %true %if fault = 7 %or fault = input ended %or fault = symbol in data %or fault = illegal exponent
   %true %if fault = array bound %or fault = corrupt dope vector
   %false
%end

! Whether the program has written a message of its own, to go with a signal.
%predicate has own message
   %true %if "" # shown_message # fault name(named fault)
   %false
%end

%external %routine to errors(%string(255) text)
   %integer ignored = write file(2, addr(text)+1, length(text))
%end

%external %integer %fn %spec call entry %alias "oi_call_entry"(%integer n, file, procedure)

%external %routine show trace
   %string(255) file, procedure, entry, previous = ""
   %integer n = 0, line, repeats = 0
   %cycle
      line = call entry(n, addr(file), addr(procedure))
      entry = ""
      entry = procedure.", line ".i to s(line, 0)." of ".file %if line # 0
      %if entry = previous %and line # 0 %start
         repeats = repeats+1
      %else
         to errors("   (and ".i to s(repeats, 0)." more like it)".to string(nl)) %if repeats > 0
         %return %if line = 0
         to errors("   in ");  to errors(entry);  to errors(to string(nl))
         previous = entry;  repeats = 0
      %finish
      n = n+1
   %repeat
%end

%external %routine show place
   %string(255) file
   %integer line = trace entry(0, addr(file), 0)
   to errors(file) %and to errors(":".i to s(line, 0).": ") %if line # 0
%end

%routine report
   %integer fault = latest fault, ignored = flush all
   show place
   %if fault >= corrupt dope vector %start
      to errors("fault: ")
   %else %if dialect is 1974 # 0 %and fault # 0
      to errors("fault ".i to s(fault, 0).": ")
   %else
      to errors("event ".i to s(latest event, 0).",".i to s(latest sub, 0).",".i to s(latest info, 0).": ")
   %finish
   %if fault = input ended %and latest sub # 1 %start
      to errors(stream problem)
   %else %if fault # 0
      to errors(fault name(fault))
      %if fault = symbol in data %and ' ' < latest info <= '~' %start
         to errors(" ".to string(latest info))
      %else %if has info(fault) %and fault # input ended
         to errors(" ".i to s(latest info, 0))
      %finish
   %else %if has own message
      to errors(shown_message)
   %else
      to errors("signalled, and not trapped")
   %finish
   to errors(to string(nl))
   show trace
%end

%external %routine finalize %alias "oi_finalize"
   %return %if flush all = 0
   to errors("some of the program's output could not be written".to string(nl))
   end process(1)
%end

%external %routine exit(%integer status)
   finalize
   end process(status)
%end

%external %routine stop program
   exit(0)
%end

%external %routine uncaught %alias "oi_uncaught"
   %external %routine %spec abandon stack %alias "oi_abandon_stack"
   ! A program in another language may want to explain a full stack, or an unwinding of its own.
   %dynamic %routine %spec explain %alias "oi_program_uncaught"(%integer is overflow)
   abandon stack
   %if code of(explain) # 0 %start
      explain(1) %if latest fault = not enough store
      explain(0) %if latest event = 0 = latest fault
   %finish
   exit(latest info) %if latest event = 0 = latest fault
   report
   end process(1)
%end

%routine raise(%integer fault, event, sub, info)
   latest fault = fault;  latest event = event;  latest sub = sub;  latest info = info
   trace
   uncaught %if fault >= corrupt dope vector
   unwind
%end

%routine signal fault(%integer fault, sub, info)
   raise(fault, event of(fault), sub, info)
%end

%routine fatal(%integer fault)
   raise(fault, 0, 0, 0)
%end

%external %routine raise fault(%integer fault, info)
   info = 0 %unless has info(fault)
   signal fault(fault, sub of(fault), info)
%end

%external %routine signal event(%integer event, sub, info)
   raise(0, event, sub, info)
%end

%external %routine stack overflow %alias "oi_stack_overflow"(%integer code, info)
   raise fault(not enough store, 0)
%end

%external %routine bad address %alias "oi_address_error"
   fatal(address error)
%end

%integer %fn as stored(%integer n)
   %result = n %if store is big endian = 0
   %result = n<<24!(n&16_FF00)<<8!n>>8&16_FF00!n>>24
%end

! Returns if the latest event is one of those in the mask, and otherwise passes it on.
%external %routine catch events(%integer mask)
   unwind %if mask>>latest event&1 = 0
   shown_event = as stored(latest event);  shown_sub = as stored(latest sub);  shown_info = as stored(latest info)
   shown_line = as stored(trace entry(0, 0, 0))
   %return %if latest fault = 0 %and has own message
   named fault = latest fault;  shown_message = fault name(named fault)
%end

%external %routine set trap(%integer fault, label)
   trap(fault) = label+1
%end

%external %integer %fn trap label
   unwind %if trap(latest fault) = 0
   %result = trap(latest fault)-1
%end

%external %record(event fm) %map event record
   %result == shown
%end

%external %integer %fn event number
   %result = as stored(shown_event)
%end

%external %integer %fn sub event
   %result = as stored(shown_sub)
%end

%external %integer %fn event info
   %result = as stored(shown_info)
%end

%external %routine show calls
   %integer ignored = flush all
   trace
   show place
   to errors("MONITOR ENTERED".to string(nl))
   show trace
%end

%end %of %file
