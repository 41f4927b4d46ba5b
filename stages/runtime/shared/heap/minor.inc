! A minor collection copies what is live in the nursery to the top of the old space, breadth first (Cheney's method).

! The old objects from here up may refer to the nursery from places that are not remembered.
%own %long %integer scanned

! A remembered place is marked, and the block table lists the entries of the blocks that have marks. So the set holds
! no place twice, and cannot outgrow the tables.
%own %long %integer remembered blocks

%external %routine remember %alias "oi_heap_remember"(%long %integer place)
   %long %integer entry = entry for(place), bits
   %return %unless is old(place)
   bits = long integer(marks+entry)
   long integer(marks+entry) = bits!bit for(place)
   %return %if bits # 0
   long integer(block table+8*remembered blocks) = entry
   remembered blocks = remembered blocks+1
%end

! The header of an object that has been copied is its new address plus 1. No other is odd, since layouts are aligned.
%routine promote(%long %integer place)
   %long %integer object = long integer(place), header, size
   %return %unless is young(object)
   header = long integer(object)
   %if header&1 # 0 %start
      long integer(place) = header-1
   %finish %else %start
      size = size of(object)
      copy object(old top, object, size)
      long integer(object) = old top+1
      long integer(place) = old top
      old top = old top+size
   %finish
%end

%routine promote remembered
   %long %integer entry, bits, place
   %while remembered blocks > 0 %cycle
      remembered blocks = remembered blocks-1
      entry = long integer(block table+8*remembered blocks)
      bits = long integer(marks+entry)
      long integer(marks+entry) = 0
      %while bits # 0 %cycle
         place = block at(entry)+8*leading zeros(bits)
         bits = bits!!bit for(place)
         promote(place)
      %repeat
   %repeat
%end

%routine collect young
   %long %integer object = scanned
   each root(promote)
   promote remembered
   %while object < old top %cycle
      each place in(object, promote)
      object = object+size of(object)
   %repeat
   scanned = old top
   old used = old top %if old top > old used
%end

%end %of %file
