! The heap, and what names know about their targets.

! Each piece of the heap has a header. A free one is on the list for its size, or if it is large on the last list.
%record %format piece(%integer size, state, next)
%const %integer header = 8, in use = 16_5AFE5AFE, lists = 128, chunk = 1<<22
%own %integer %array free list(1:lists)
%own %integer unused, unused end

%integer %map list for(%integer size)
   %result == free list(size>>3) %if size>>3 < lists
   %result == free list(lists)
%end

! The store is zero.
%external %integer %fn allocate store(%integer size)
   %integer %name link
   %record(piece) %name p
   %integer wanted
   size = (size+7)&(\7)
   link == list for(size)
   %while link # 0 %cycle
      p == record(link)
      %if p_size = size %start
         link = p_next;  p_state = in use
         fill store(addr(p)+header, 0, size)
         %result = addr(p)+header
      %finish
      link == p_next
   %repeat
   %if unused end-unused < header+size %start
      wanted = chunk+size
      unused = fresh memory(wanted);  unused end = unused
      raise fault(not enough store, 0) %if unused = 0
      unused end = unused+wanted
   %finish
   p == record(unused);  unused = unused+header+size
   p_size = size;  p_state = in use
   %result = addr(p)+header
%end

%external %routine release store(%integer address)
   %record(piece) %name p
   %return %if address = 0
   p == record(address-header)
   fatal(address error) %if p_state # in use
   p_state = 0;  p_next = list for(p_size);  list for(p_size) = addr(p)
%end

! A string name in a record or an array has only four bytes, so the capacities of the strings that such names have
! pointed to are kept here, in a hash table that is at most half full.
%record %format note(%integer address, capacity)
%own %integer notes, note mask = -1, note count

%record(note) %map note for(%integer address)
   %integer at = high product(address*16_9E3779B1, note mask+1)
   at = (at+1)&note mask %while 0 # integer(notes+8*at) # address
   %result == record(notes+8*at)
%end

%routine enlarge notes
   %integer old = notes, old mask = note mask, mask = 63, at
   mask = 2*old mask+1 %if old # 0
   notes = allocate store(8*(mask+1));  note mask = mask
   %for at = old, 8, old+8*old mask %cycle
      note for(integer(at)) = record(at) %if integer(at) # 0
   %repeat
   release store(old)
%end

%external %routine note capacity(%string(*) %name s)
   %record(note) %name n
   %return %if addr(s) = 0
   enlarge notes %if 2*note count > note mask
   n == note for(addr(s))
   note count = note count+1 %if n_address = 0
   n_address = addr(s);  n_capacity = size of(s)-1
%end

%external %integer %fn capacity at(%byte %name first)
   %result = 255 %if notes = 0 %or note for(addr(first))_address = 0
   %result = note for(addr(first))_capacity
%end

! A string map that states no length passes that of its result through here.
%own %integer mapped capacity = 255

%external %routine set map capacity(%integer capacity)
   mapped capacity = capacity
%end

%external %integer %fn map capacity
   %integer capacity = mapped capacity
   mapped capacity = 255
   %result = capacity
%end

%external %string(255) %fn type name(%integer code)
   %const %string(15) %array name(0:9) = "unknown", "integer", "real", "string", "record", "byte", "shortinteger",
                                         "longinteger", "longreal", "array"
   code = 0 %unless 0 <= code <= 9
   %result = name(code)
%end

! What is not an array counts as its own element, with no dimensions.
%record %format dimension fm(%integer low, high, stride)
%record %format dope fm(%integer rank, entry type, entry size, size, %record(dimension fm) %array dimension(1:12))

%record(dope fm) %map dope(%name n)
   %own %record(dope fm) scalar
   %result == record(dope of(n)) %if dope of(n) # 0
   scalar_entry type = type of(n);  scalar_entry size = size of(n)
   %result == scalar
%end

%external %integer %fn array entry size(%name n)
   %result = dope(n)_entry size
%end

%external %integer %fn array entry type(%name n)
   %result = dope(n)_entry type
%end

%external %integer %fn array dimensions(%name n)
   %result = dope(n)_rank
%end

%external %integer %fn array lower bound(%name n, %integer dimension)
   %result = 0 %unless 1 <= dimension <= dope(n)_rank
   %result = dope(n)_dimension(dimension)_low
%end

%external %integer %fn array upper bound(%name n, %integer dimension)
   %result = 0 %unless 1 <= dimension <= dope(n)_rank
   %result = dope(n)_dimension(dimension)_high
%end

%end %of %file
