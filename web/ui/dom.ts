type Attributes = Readonly<Record<string, string | number | undefined>>;
/** A string always becomes a text node, so nothing that comes from outside is ever read as markup. */
export type Child = Node | string | false | undefined;

/** Names that begin with `--` are custom properties: the content security policy forbids a `style` attribute. */
export function update<Target extends HTMLElement | SVGElement>(
  target: Target,
  attributes: Attributes,
): Target {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined) target.removeAttribute(name);
    else if (name.startsWith('--')) target.style.setProperty(name, String(value));
    else target.setAttribute(name, String(value));
  }
  return target;
}

export function fill<Target extends Element>(target: Target, ...children: Child[]): Target {
  target.replaceChildren(...children.filter((child) => child !== false && child !== undefined));
  return target;
}

/** Like `fill`, but leaves equal content alone, and with it any selection, focus and animation. True if it has changed. */
export function refill(target: Element, ...children: Child[]): boolean {
  const next = fill(target.cloneNode() as Element, ...children);
  if (next.isEqualNode(target)) return false;
  target.replaceChildren(...next.childNodes);
  return true;
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(update(document.createElement(tag), attributes), ...children);
}

export function svg(
  tag: keyof SVGElementTagNameMap,
  attributes: Attributes,
  ...children: Child[]
): SVGElement {
  return fill(update(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes), ...children);
}

export function byId(id: string): HTMLElement;
export function byId<Kind extends HTMLElement>(id: string, kind: new () => Kind): Kind;
export function byId(id: string, kind: new () => HTMLElement = HTMLElement): HTMLElement {
  const element = document.getElementById(id);
  if (element instanceof kind) return element;
  throw new Error(`The page has no ${kind.name} #${id}.`);
}

export function onSubmit(id: string, handler: () => void): void {
  byId(id).addEventListener('submit', (event) => {
    event.preventDefault();
    handler();
  });
}

/** While the reader has `list` scrolled to its end, it stays there, also if it grows while it is hidden. */
export function followEnd(list: HTMLElement, isFollowing: boolean): void {
  let top = 0;
  list.addEventListener('scroll', () => {
    const { scrollHeight, scrollTop, clientHeight } = list;
    if (clientHeight === 0) return;
    const isAtEnd = scrollHeight - scrollTop - clientHeight < 8;
    // A list that has only been emptied is not at the end of anything.
    if (scrollHeight > clientHeight) isFollowing = isAtEnd || (isFollowing && scrollTop >= top);
    top = scrollTop;
  });
  const follow = (): void => {
    if (isFollowing) list.scrollTop = list.scrollHeight;
  };
  new ResizeObserver(follow).observe(list);
  new MutationObserver(oncePerFrame(follow)).observe(list, {
    childList: true,
    subtree: true,
    attributeFilter: ['hidden'],
  });
}

/** Gives a function that asks for `draw` to run before the next frame, once however often it is asked. */
export function oncePerFrame(draw: () => void): () => void {
  let asked = false;
  return () => {
    if (asked) return;
    asked = true;
    requestAnimationFrame(() => {
      asked = false;
      draw();
    });
  };
}
