// Looks products up in its own process, through libphfd. It needs Java 22 or later. Run it with:
//   java --enable-native-access=ALL-UNNAMED Lookup.java FILE.phf KEY...
//
// One thread at a time may use a handle, and phfd_dup makes another.
import static java.lang.foreign.ValueLayout.*;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.lang.foreign.*;
import java.lang.invoke.MethodHandle;
import java.util.*;

public class Lookup {
    static final SymbolLookup LIBRARY = SymbolLookup.libraryLookup("libphfd.so.1", Arena.global());
    static final MethodHandle OPEN = function("phfd_open", ADDRESS, ADDRESS, JAVA_INT, ADDRESS);
    static final MethodHandle FIELD = function("phfd_field", ADDRESS, ADDRESS, ADDRESS);
    static final MethodHandle MESSAGE = function("phfd_message", ADDRESS, ADDRESS);
    static final MethodHandle GET_MANY =
        function("phfd_get_many", JAVA_INT, ADDRESS, ADDRESS, JAVA_LONG, ADDRESS, ADDRESS);

    static MethodHandle function(String name, MemoryLayout result, MemoryLayout... arguments) {
        return Linker.nativeLinker().downcallHandle(LIBRARY.find(name).get(), FunctionDescriptor.of(result, arguments));
    }

    static Exception failure(MemorySegment table) throws Throwable {
        return new IllegalStateException(((MemorySegment) MESSAGE.invokeExact(table)).reinterpret(4096).getString(0));
    }

    /** A miss is null. A key is a pointer and a length, and a value has one more word. */
    static List<String> getMany(MemorySegment table, List<String> keys) throws Throwable {
        try (Arena arena = Arena.ofConfined()) {
            long count = keys.size();
            MemorySegment asked = arena.allocate(JAVA_LONG, 2 * count), values = arena.allocate(JAVA_LONG, 3 * count);
            MemorySegment results = arena.allocate(JAVA_INT, count);
            List<String> found = new ArrayList<>();

            for (int i = 0; i < count; i++) {
                MemorySegment key = arena.allocateFrom(keys.get(i));
                asked.setAtIndex(ADDRESS, 2 * i, key);
                asked.setAtIndex(JAVA_LONG, 2 * i + 1, key.byteSize() - 1);
            }
            if ((int) GET_MANY.invokeExact(table, asked, count, values, results) != 0)
                throw failure(table);
            for (int i = 0; i < count; i++) {
                long len = values.getAtIndex(JAVA_LONG, 3 * i + 1);
                MemorySegment value = values.getAtIndex(ADDRESS, 3 * i).reinterpret(len);
                found.add(results.getAtIndex(JAVA_INT, i) == 1 ? new String(value.toArray(JAVA_BYTE), UTF_8) : null);
            }
            return found;
        }
    }

    public static void main(String[] words) throws Throwable {
        Arena arena = Arena.ofAuto();
        MemorySegment error = arena.allocate(1024);
        MemorySegment products = (MemorySegment) OPEN.invokeExact(arena.allocateFrom(words[0]), 0, error);
        if (products.address() == 0)
            throw new IllegalStateException(error.getString(4));
        MemorySegment prices = (MemorySegment) FIELD.invokeExact(products, arena.allocateFrom("price"));
        if (prices.address() == 0)
            throw failure(products);

        List<String> keys = List.of(words).subList(1, words.length), found = getMany(prices, keys);
        for (int i = 0; i < keys.size(); i++)
            System.out.println(keys.get(i) + " " + Objects.requireNonNullElse(found.get(i), "-"));
    }
}
