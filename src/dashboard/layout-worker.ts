// Laying out a dense graph can take a second, for which the page must not stand still.
import { arrange, type Sketch } from './graphs/layout';

onmessage = ({ data }: MessageEvent<Sketch>): void => postMessage(arrange(data));
