! A major collection marks what is live in the old space and slides it down, in order, so it needs no second space.
! Every word of a live object is marked. An object's new address is then its block's, from the block table, plus the
! marked words before it in the block; so one sweep both moves objects and corrects their references.
!
! The nursery must be empty.

%own %long %integer pending top

! Nothing below this moves.
%own %long %integer first gap

%long %integer %fn ones in(%long %integer bits)
   bits = bits-bits>>1&16_5555555555555555
   bits = bits&16_3333333333333333+bits>>2&16_3333333333333333
   %result = (((bits+bits>>4)&16_0F0F0F0F0F0F0F0F)*16_0101010101010101)>>56
%end

! The bits for an address and those above it in its block.
%long %integer %fn bits from(%long %integer address)
   %result = widen(-1)>>(address>>3&63)
%end

%routine clear marks
   fill wide(marks, 0, entry for(old top)+8)
%end

%routine mark words(%long %integer from, to)
   %long %integer word = marks+entry for(from), last = marks+entry for(to), bits = bits from(from)
   %while word < last %cycle
      long integer(word) = long integer(word)!bits
      word = word+8;  bits = -1
   %repeat
   long integer(word) = long integer(word)!(bits&(\bits from(to)))
%end

%routine mark(%long %integer place)
   %long %integer object = long integer(place)
   %return %unless is old(object) %and long integer(marks+entry for(object))&bit for(object) = 0
   clear marks %and no room(0, 0) %if pending top = pending end
   mark words(object, object+size of(object))
   long integer(pending top) = object
   pending top = pending top+8
%end

%routine mark all
   pending top = pending start
   each root(mark)
   %while pending top > pending start %cycle
      pending top = pending top-8
      each place in(long integer(pending top), mark)
   %repeat
   ! The first page is worth keeping, and a deeper stack has left its trace on the next.
   %return %if long integer(pending start+page) = 0
   release memory(pending start+page, pending end-pending start-page)
%end

! Fills in the block table, and gives the new top.
%long %integer %fn plan moves
   %long %integer entry = 0, last = entry for(old top), to
   entry = entry+8 %while long integer(marks+entry) = -1
   first gap = block at(entry)+8*leading zeros(\long integer(marks+entry))
   to = block at(entry)
   %while entry <= last %cycle
      long integer(block table+entry) = to
      to = to+8*ones in(long integer(marks+entry))
      entry = entry+8
   %repeat
   %result = to
%end

%routine redirect(%long %integer place)
   %long %integer object = long integer(place), entry = entry for(object)
   %return %unless below(object-first gap, old top-first gap)
   long integer(place) = long integer(block table+entry)+8*ones in(long integer(marks+entry)&(\bits from(object)))
%end

! The first marked word at an address or above it, or else the top.
%long %integer %fn next marked(%long %integer address)
   %long %integer entry = entry for(address), bits = long integer(marks+entry)&bits from(address)
   %while bits = 0 %cycle
      entry = entry+8
      %result = old top %if block at(entry) >= old top
      bits = long integer(marks+entry)
   %repeat
   %result = block at(entry)+8*leading zeros(bits)
%end

%routine slide
   %long %integer object = old start, to = old start, size
   %cycle
      object = next marked(object) %if object >= first gap
      %exit %if object = old top
      size = size of(object)
      each place in(object, redirect)
      copy object(to, object, size) %if to # object
      object = object+size;  to = to+size
   %repeat
%end

%routine collect old
   %long %integer new top
   mark all
   new top = plan moves
   %if new top < old top %start
      each root(redirect)
      slide
   %finish
   clear marks
   old top = new top;  scanned = new top
%end

%end %of %file
