"""CSV and TSV."""

from .case import NOTHING, TWO, Fails, Loads, Warns

REGISTRY = "Registry,Assignment\n" + "".join(f"MA-L,{n}\n" for n in range(20))
ASSIGNMENTS = {str(n): "MA-L" for n in range(20)}
CODES = "iso2,iso3,name\nFR,FRA,France\nXK,,Kosovo\n"
DELEGATED = "2|apnic|20240101|15817|19830613|20231231|+1000\n" + "".join(
    f"apnic|JP|asn|{n}|1|20020801|allocated|A{n}\n" for n in range(15817))

CSV = {
    "a byte-order mark and CRLF": Loads("t.csv", b"\xef\xbb\xbfsku,qty\r\nx1,4\r\n", "--key sku", {"x1": "4"}),
    "a title above the header": Loads("t.csv", "Price list\n\nSKU;Price\nx1;4,50\n", "--key sku", {"x1": "4,50"}),
    "the key as its own value": Loads("t.csv", "x1,4\n", "--key 1 --value 1", {"x1": "x1"}),
    "CR alone ends a line": Loads("t.csv", "a,1\rb,2", "", TWO),
    "pipes, and rows of empty cells": Loads("t.CSV", "a|1\n\n||\n | \nb|2\n", "", TWO),
    "tabs": Loads("t.csv", "a\t1\nb\t2\n", "", TWO),
    "a row of empty cells": Loads("t.csv", "a,1\n,,\nb,2\n", "", TWO),
    "Excel's sep line": Loads("t.csv", "sep=;\r\na;1,5\r\n", "", {"a": "1,5"}),
    "a delimiter by its name": Loads("t.csv", "a;1,5\n", "--delimiter semicolon", {"a": "1,5"}),
    "blanks around cells": Loads("t.csv", ' a , 1 \n "b " ," 2"\n', "--no-trim-keys", {"a": "1", "b ": " 2"}),
    "blanks that are kept": Loads("t.csv", " a , 1 \n", "--no-trim", {" a ": " 1 "}),
    "quotes, and a line break in them": Loads(
        "t.csv", 'a,"x,""y""\r\nz"\nb,5" nail\n', "--no-header", {"a": 'x,"y"\r\nz', "b": '5" nail'}),
    "quotes as data": Loads("t.csv", '"a,"1\n', "--no-quotes", {'"a': '"1'}),
    "a first row that may be a header": Warns(
        "t.csv", "id,Indonesian\nen,English\n", "", "line 1", table={"id": "Indonesian", "en": "English"}),
    "a header by option": Loads("t.csv", "id,n\na,1\nb,2\n", "--header", TWO),
    "a header that is repeated with a byte-order mark": Loads(
        "t.csv", "N, Id \n1,a\n\ufeffN, Id \n2,b\n", "--key ID", TWO),
    "empty columns at the end": Loads("t.csv", "id,n,,\na,1,,\nb,2,,\n", "--header", TWO),
    "several values make an array": Loads("t.csv", "a,007,x\n", "", {"a": ["007", "x"]}),
    "named values make an object": Loads("t.csv", "id,n,m\na,007,x\n", "--header", {"a": {"n": "007", "m": "x"}}),
    "values by name and by number": Loads("t.csv", "id,n,m\na,1,x\n", "--value m,1", {"a": {"m": "x", "id": "a"}}),
    "a name with a comma": Loads("t.csv", 'id,"x,y"\na,1\n', "--value x,y", {"a": "1"}),
    "one column": Loads("t.csv", "a\nb\n", "", {"a": "", "b": ""}),
    "a header that is repeated in capitals": Loads("t.csv", "id,n\na,1\nID,N\nb,2\n", "--header", TWO),
    "names with accents, blanks and digits": Loads(
        "t.csv", '"Écrit\u00a0\n",2023,2024\na,0,1\n', "--key éCRIT --value 2024", {"a": "1"}),
    "by option, under a map's name": Loads(
        "t.map", "a b;1;\nc d;2;\n", "--format csv --value 2", {"a b": "1", "c d": "2"}),
    "comments with quotes": Loads("t.csv", '# a, "b" c, d\n#\na;1\n#note\nb;2\n# "end', "", TWO),
    "many comments above the header": Loads("t.csv", "# note\n" * 200 + "id,n\na,1\n# more\nb,2\n", "--key id", TWO),
    "a header that starts with a hash": Loads("t.csv", "#id,n\na,1\nb,2\n", "--header", TWO),
    "comments after cells": Loads(
        "t.csv", '// x,"y\na,"1 // 2" // z\n  // y\nb,x//y\t// "z\n', "--comments //", {"a": "1 // 2", "b": "x//y"}),
    "a delimiter beyond ASCII": Loads("t.csv", '"a" → "1→"\nb→2\n', "--delimiter →", {"a": "1→", "b": "2"}),
    "a database's escapes": Loads(
        "t.csv", '"a\\"","x\\\\"\nb\\,,\\N\nc,"\\N"\n', "--escapes", {'a"': "x\\", "b,": None, "c": "N"}),
    "values with colons": Loads("t.csv", "a,::1\nb,::2\n", "", {"a": "::1", "b": "::2"}),
    "two plain rows": Loads("t.csv", "a,1\nb,2\n", "", TWO),
    "a value that is the key's name": Loads("t.csv", "name,type\nfirst,name\n", "--key name", {"first": "name"}),
    "two addresses as a mapping": Loads("t.csv", "10.0.0.1,10.9.0.1\n", "", {"10.0.0.1": "10.9.0.1"}),
    "a header behind a hash and a blank": Loads("t.csv", "# id,url\na,1\nb,2\n", "--key id --value url", TWO),
    "a header among comments": Loads(
        "t.csv", "# made today\n# id,n,m\n# end\na,1,x\n", "--key id", {"a": {"n": "1", "m": "x"}}),
    "a header behind the chosen marker": Loads("t.csv", "// id,n\na,1\n// x,y\nb,2\n", "--key id --comments //", TWO),
    "a real header below a comment like it": Loads("t.csv", "# id,n\nn,id\n1,a\n2,b\n", "--key id", TWO),
    "the same key in two cells": Loads(
        "t.csv", "FR,FR,x\n", "--any-key 1,2 --value 3 --duplicates every", {"FR": ["x"]}),
    "another file's header": Warns(
        "t.csv", "sku,price\na,1\nsku,cost\nb,2\n", "--key sku", "line 3: this looks like the header of another file"),
    "another file's header, in another order": Warns(
        "t.csv", "sku,price\na,1\ncost,sku\n2,b\n", "--key sku", "line 3: this looks like the header of another file"),
    "a row that is commented out": Warns(
        "c.csv", "code,name\nFR,France\n#DE,Germany\n", "--key code", "line 3", suggests="comments = #",
        then={"FR": "France"}),
    "a late row that is commented out": Warns(
        "late.csv", "a,1\nb,2\n" * 100000 + "#c,3\n", "", "line 200001", suggests="comments = #", then=TWO),
    "an empty last column": Warns(
        "t.csv", "a,1,\nb,2,\n", "", "column 3 is always empty", suggests="value = 2", then=TWO),
    "a header that is not declared": Warns(
        "t.csv", "id,n\na,1\nb,2\n", "", "line 1", suggests="header = yes", then=TWO),
    "a key column that repeats, with duplicates": Warns(
        "oui.csv", REGISTRY, "--header --duplicates first", "'Assignment'", suggests="key = 2", then=ASSIGNMENTS),
    "a first row that is no header": Warns(
        "t.csv", "id,x\na,1\n", "", "header", names="header = no", then={"id": "x", "a": "1"}),
    "a first row that is no title": Warns(
        "t.csv", "Title,\na,1\n", "", "title", names="header = no", then={"Title": "", "a": "1"}),
    "commas and semicolons": Warns(
        "t.csv", "a;1,5\nb;2,5\nc;3,5;x\n", "", "';' too", names="delimiter = ,",
        then={"a;1": "5", "b;2": "5", "c;3": "5;x"}),
    "a key column that repeats on purpose": Warns(
        "t.csv", REGISTRY, "--header --duplicates last", "unique", names="duplicates = all",
        then={"MA-L": list(ASSIGNMENTS)}),
    "a first line that is a header or a comment": Warns(
        "h.csv", "# code;name\nA1;one\nB2;two\nC3;three\n", "", "line 1", suggests="comments = #",
        then={"A1": "one", "B2": "two", "C3": "three"}),
    "a header of longer names": Warns(
        "t.csv", "Domain name,Domain type,City\na.gov,Federal,Reno\nb.gov,State,Troy\n", "--match exact", "line 1",
        suggests="header = yes",
        then={"a.gov": {"Domain type": "Federal", "City": "Reno"}, "b.gov": {"Domain type": "State", "City": "Troy"}}),
    "an open quote": Fails("t.csv", 'x1,4\nx2,"open', "", ":2: quote never closed"),
    "a short row": Fails("t.csv", "x1,4\nx2\nx3,5\n", "", ":2: line 2 has 1 column, not 2"),
    "a short row, by content": Fails("t.txt", "x1,4\nx2\nx3,5\n", "", ":2: line 2 has 1 column, not 2"),
    "the line after a quoted break": Fails("t.csv", 'a,"1\n\n"\r\nb\n', "", ":4: line 4 has"),
    "two possible delimiters": Fails("t.csv", "a;1,5\nb;2,5\n", "", "','", "';'", "delimiter"),
    "text after a quote": Fails("t.csv", 'a,"x"y\n', "", ":1: ", "quotes"),
    "a mistyped column": Fails("t.csv", "sku,qty\nx1,4\n", "--key skew", "'skew'", "'sku' 'qty'"),
    "a column past the last": Fails("t.csv", "a,1\n", "--value 3", "column 3"),
    "two columns of one name": Fails("t.csv", "id,n,n\na,1,2\n", "--header", "two columns are named 'n'"),
    "a title taken for the header": Fails("t.csv", "Title,\nid,n\na,1\n", "--header", ":2: ", "title"),
    "a second header in another order": Fails(
        "t.csv", "id,x,y\na,1,2\nid,y,x\nb,3,4\n", "--header", ":3: ", "another order"),
    "a longer row, with commas": Fails("t.csv", "1,x,a\n2,y,z,b\n", "--key 3 --value 1", ":2: ", "4 columns"),
    "a key column that repeats": Fails(
        "oui.csv", REGISTRY, "--header", "column 1 is hardly ever unique", suggests="key = 2", then=ASSIGNMENTS),
    "a comment of another width": Fails("t.csv", "a,1\n#x,y,z\nb,2\n", "", ":2: ", names="comments = #", then=TWO),
    "a decimal comma": Fails("t.csv", "a;1,5\n", "", "both", names="delimiter = ;", then={"a": "1,5"}),
    "a short last row": Fails(
        "t.csv", "a,1,x\nb,2\n", "", ":2: ", names="ragged = yes", then={"a": ["1", "x"], "b": ["2", ""]}),
    "a long last row": Fails(
        "t.csv", "a,1\nb,2,x\n", "", ":2: ", names="ragged = yes", then={"a": ["1", ""], "b": ["2", "x"]}),
    "a quote that is data": Fails("t.csv", 'a,"1\n', "", "never closed", names="quotes = no", then={"a": '"1'}),
    "a quoted start that is data": Fails(
        "t.csv", 'a,"1"x\n', "", "text follows", names="quotes = no", then={"a": '"1"x'}),
    "a comment with commas above the header": Fails(
        "t.csv", "#model:v1,date:x\nid,n,m\na,1,x\nb,2,y\n", "", "comment", suggests="comments = #, header = yes",
        then={"a": {"n": "1", "m": "x"}, "b": {"n": "2", "m": "y"}}),
    "a first row that is shorter than all others": Fails(
        "delegated", DELEGATED, "", ":2: ", "ragged", lacks="bad-rows"),
    "a row with none of its keys": Fails(
        "t.csv", CODES + ",,Nowhere\n", "--any-key iso2,iso3", ":4: the row has none of 'iso2,iso3'"),
    "one key in two rows, with any-key": Fails(
        "t.csv", CODES + "FRA,FRB,Other\n", "--any-key iso2,iso3", "key 'FRA' has different values on lines 2 and 4"),
    "a mistyped any-key": Fails("t.csv", CODES, "--any-key iso2,iso4", "no header has a column named 'iso4'"),
    "mostly empty keys": Fails("t.csv", "a,1\n" + ",2\n" * 20, "", ":2: empty key", suggests=NOTHING),
}

TSV = {
    "quotes only around a whole cell": Loads(
        "t.tsv", '"a"\t"x""y"\nb\t"open\nc\t"x" y\n', "", {"a": 'x"y', "b": '"open', "c": '"x" y'}),
    "quotes by option": Loads("t.tsv", 'a\t"x\ny"\n', "--quotes", {"a": "x\ny"}),
    "quotes as data": Loads("t.tsv", 'a\t"x"\n', "--no-quotes", {"a": '"x"'}),
    "an empty value, and a key with a hash": Loads(
        "t.tsv", "a\t\n#b\t2\n", "--no-header --comments no", {"a": "", "#b": "2"}),
    "by content below a comment": Loads("t.txt", "# cities\nNY\tNew York\n", "", {"NY": "New York"}),
    "an empty cell, by content": Loads("t.txt", "a\t\t1\nb\tx\t2\n", "", {"a": ["", "1"], "b": ["x", "2"]}),
    "a comment at the top": Loads("c.tsv", "# made today\nFR\tFrance\n", "", {"FR": "France"}),
    "a comment after empty cells": Loads("t.tsv", "a\t1\t\t# x\nb\t2\n", "--comments #", TWO),
    "a longer row, past the picked columns": Loads("t.tsv", "1\tx\ta\n2\ty\tb\tmore\n", "--key 3 --value 1", TWO),
    "a database's escapes": Loads(
        "t.tsv", 'a\\tb\t\\N\t"x"\\\ny\\\t\n\\0' + "1\t\\\\N\t\\x41\\101\\Z\n\\.\n",
        "--escapes --no-header --no-trim-keys", {"a\tb": [None, '"x"\ny\t'], "\x001": ["\\N", "AA\x1a"]}),
    "backslashes as data": Loads("t.tsv", "a\tC:\\Users\\ann\n", "", {"a": "C:\\Users\\ann"}),
    "two plain rows": Loads("t.tsv", "a\t1\nb\t2\n", "", TWO),
    "hashes in cells, and comments": Loads(
        "t.txt",
        "#ISO\tPostcode\tLanguage\nUS\t#####\ten\nSE\t### ##\tsv\t# note\nAD\t\tca\nGB\t@# #@@\ten\n" "XX\tx\t# note\n",
        "--comments # --ragged",
        {"US": ["#####", "en"], "SE": ["### ##", "sv"], "AD": ["", "ca"], "GB": ["@# #@@", "en"], "XX": ["x", ""]}),
    "colours and comments": Loads(
        "t.tsv", "red\t#f00 # warm\nblue\t#00f\t#cold\n", "--comments #", {"red": "#f00", "blue": "#00f"}),
    "a first key like a web page's, by option": Loads(
        "t.tsv", "<html>\t1\n<body>\t2\n", "--format tsv", {"<html>": "1", "<body>": "2"}),
    "a comment on the first row": Loads("t.tsv", "a\t1\t#note\nb\t2\n", "--comments #", TWO),
    "a comment on the last row": Loads("t.tsv", "a\t1\nb\t2\t#note\n", "--comments #", TWO),
    "a comment on the first ragged row": Loads("t.tsv", "a\t1\t#note\nb\t2\n", "--comments # --ragged", TWO),
    "a comment on the last ragged row": Loads("t.tsv", "a\t1\nb\t2\t#note\n", "--comments # --ragged", TWO),
    "an empty column": Warns(
        "t.tsv", "a\t\t1\nb\t\t2\n", "", "column 2 is always empty", suggests="value = 3", then=TWO),
    "a null from a database": Warns(
        "copy.tsv", "DOM\\\\ann\t\\N\n", "", "line 1", suggests="escapes = yes", then={"DOM\\ann": None}),
    "a late null from a database": Warns(
        "copy.tsv", "a\t1\n" * 200000 + "b\t\\N\n", "", "line 200001", suggests="escapes = yes",
        then={"a": "1", "b": None}),
    "a backslash that may be an escape": Warns(
        "t.tsv", "a\t\\n\n", "", "line 1", names="escapes = no", then={"a": "\\n"}),
    "commas": Fails("t.tsv", "a,1\nb,2\n", "", "no tab", "format"),
    "a null key": Fails("t.tsv", "\\N\tx\n", "--escapes", ":1: empty key"),
    "an escape that is not UTF-8": Fails("t.tsv", "a\t\\xff\tb\n", "--escapes", ":1: ", "not UTF-8"),
    "columns that tabs align": Fails(
        "services", "a\t\t1\nb\t\t\t2\n", "--format tsv", "tabs", suggests="delimiter = blanks", then=TWO),
    "commas below a comment": Fails("t.tsv", "# note\na,1\nb,2\n", "", "no tab", names="format = csv", then=TWO),
    "commas, by option": Fails("t.tsv", "a,1\nb,2\n", "", "no tab", names="format = csv", then=TWO),
    "a short row": Fails(
        "t.tsv", "a\tA\tAlpha\nb\tB\nc\tC\tGamma\n", "", ":2: ", suggests="ragged = yes",
        then={"a": ["A", "Alpha"], "b": ["B", ""], "c": ["C", "Gamma"]}),
}
