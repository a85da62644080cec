/** By file and line: whether it ran. Lines without code are absent. */
export type LineHits = Map<string, Map<number, boolean>>;
