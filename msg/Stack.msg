# Things that rest on one another, from the bottom up.
# A stack is taken apart only if the `rests_on` of its objects say how they lie. Otherwise none of it is ever moved.
string[] names
